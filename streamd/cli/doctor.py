"""`streamd doctor`: looks at this machine. It opens no device and scans for none."""

import os
import shutil
import sys
from argparse import Namespace
from collections.abc import Iterable, Iterator
from pathlib import Path

from streamd._support.text_tables import format_columns
from streamd.cli import doctor_devices
from streamd.cli.arguments import Commands, add_command, add_json
from streamd.cli.finding import Finding
from streamd.cli.printing import print_json
from streamd.core.errors import StreamdError

_DEVICES = Path("/dev")
_PORT_PATTERNS = ("rfcomm[0-9]*", "ttyUSB*", "ttyACM*", "tty.BITalino*")
_ADAPTERS = Path("/sys/class/bluetooth")
_USB_ADAPTERS = Path("/sys/bus/usb-serial/devices")
_RADIO_SWITCHES = Path("/sys/class/rfkill")
_UNIT = Path("/etc/systemd/system/streamd@.service")
# By its ProtectHome and PrivateTmp.
_HIDDEN_FROM_THE_UNIT = tuple(map(Path, ("/home", "/root", "/run/user", "/tmp", "/var/tmp")))


def add_commands(commands: Commands) -> None:
    parser = add_command(commands, "doctor", doctor)
    parser.add_argument("--plux-module", metavar="FOLDER", help="where PLUX's module is")
    parser.add_argument("--plux-python", metavar="PATH", help="the Python that it was built for")
    parser.add_argument("--source", metavar="URI", help="check this source, without connecting")
    parser.add_argument(
        "--output", action="append", default=[], metavar="URI", help="the same for an output"
    )
    add_json(parser)


def doctor(options: Namespace) -> int:
    """Check liblsl, ports, Bluetooth, PLUX's module, extras, the cache and plug-ins."""
    plux_paths = (
        options.plux_python or os.environ.get("STREAMD_PLUX_PYTHON"),
        options.plux_module or os.environ.get("STREAMD_PLUX_MODULE"),
    )
    findings = [
        _check_liblsl(),
        *check_ports(_DEVICES),
        *doctor_devices.check_adapters(_USB_ADAPTERS),
        *check_bluetooth(_ADAPTERS, _RADIO_SWITCHES),
        *doctor_devices.check_bluez(),
        *doctor_devices.check_extras(),
        *doctor_devices.check_uris(options.source, options.output),
        _check_plux(options.plux_module, options.plux_python),
        *check_sight(plux_paths, _UNIT),
        check_cache(),
        *_check_plugins(),
    ]
    if options.json:
        print_json(findings)
    else:
        print(format_columns((each.verdict, each.topic, each.text) for each in findings))
    return int(any(finding.verdict == "problem" for finding in findings))


def _check_liblsl() -> Finding:
    import secrets

    from streamd._support import liblsl

    own_file = liblsl.user_configuration()
    try:
        pylsl = liblsl.load()
    except StreamdError as error:
        return Finding("liblsl", "problem", str(error))
    name = f"streamd-doctor-{secrets.token_hex(4)}"
    try:
        outlet = liblsl.open_outlet(pylsl.StreamInfo(name, "Check", 1, 0.0, "float32", name), 1)
        found = any(stream.name() == name for stream in liblsl.visible_streams())
        del outlet
    except RuntimeError:
        found = False
    version = "{}.{}".format(*divmod(pylsl.library_version(), 100))
    scope = "confined to this machine" + (f" and configured by {own_file}" if own_file else "")
    if found:
        return Finding("liblsl", "ok", f"Version {version}, {scope}, finds its own test stream.")
    return Finding(
        "liblsl",
        "problem",
        f"Version {version}, {scope}, cannot find its own test stream; bring the loopback "
        "interface up, and allow ports 16571 to 16604 on it.",
    )


def check_ports(devices: Path) -> Iterator[Finding]:
    ports = sorted(path for pattern in _PORT_PATTERNS for path in devices.glob(pattern))
    if not ports:
        yield Finding(
            "ports",
            "note",
            "There is no RFCOMM or USB serial port; for a BITalino, pair it and run "
            "`sudo rfcomm bind 0 MAC 1`, or use its MAC address as the source.",
        )
    for port in ports:
        if os.access(port, os.R_OK | os.W_OK):
            yield Finding("ports", "ok", f"{port} is readable and writable.")
            continue
        try:
            group = port.group()
        except (KeyError, OSError):
            group = "dialout"
        yield Finding(
            "ports",
            "problem",
            f"You may not use {port}; run `sudo usermod -aG {group} $USER` and log in again.",
        )


def check_bluetooth(adapters: Path, switches: Path) -> Iterator[Finding]:
    from streamd.transports.links import rfcomm_socket_factory

    if rfcomm_socket_factory() is None:
        yield Finding(
            "bluetooth",
            "note",
            "This Python has no Bluetooth sockets, so bitalino:MAC will not work; use "
            "/dev/rfcommN, your distribution's Python, or streamd's `bitalino` extra.",
        )
    if sys.platform != "linux":
        return
    names = sorted(path.name for path in adapters.glob("hci*") if ":" not in path.name)
    blocked = any(
        (switch / "type").read_text().strip() == "bluetooth"
        and (switch / "state").read_text().strip() != "1"
        for switch in switches.glob("rfkill*")
    )
    if not names:
        yield Finding("bluetooth", "note", "There is no adapter; plug one in, and install bluez.")
    elif blocked:
        yield Finding("bluetooth", "note", "The radio is off; run `sudo rfkill unblock bluetooth`.")
    else:
        yield Finding("bluetooth", "ok", f"Adapter {', '.join(names)} is present.")


def _check_plux(module: str | None, python: str | None) -> Finding:
    from streamd.sources.plux import UriOptions, locate_module

    try:
        path = locate_module(UriOptions(module=module, python=python))
    except StreamdError as error:
        wanted = module or python or any(name.startswith("STREAMD_PLUX_") for name in os.environ)
        if wanted:
            return Finding("plux", "problem", str(error))
        return Finding("plux", "note", f"Only for biosignalsplux: {error}")
    return Finding("plux", "ok", f"PLUX's module loads from {path}.")


def check_sight(names: Iterable[str | None], unit: Path) -> Iterator[Finding]:
    """The files and programs that work here but that the service cannot see."""
    for name in filter(None, names):
        path = Path(shutil.which(name) or name).absolute()
        for place in (path, Path(os.path.realpath(path))):
            if any(map(place.is_relative_to, _HIDDEN_FROM_THE_UNIT)):
                yield Finding(
                    "service",
                    "problem" if unit.exists() else "note",
                    f"The systemd unit cannot see {place}; for a service, install it under /opt.",
                )
                break


def check_cache() -> Finding:
    import tempfile

    from streamd.dsp.kernel_cache import cache_folder

    folder = cache_folder()
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return Finding(
            "cache",
            "problem",
            f"{folder} is not writable, so a start may have to compile; "
            "set STREAMD_CACHE_DIR to a folder that is.",
        )
    state = (
        "holds compiled code"
        if any(folder.rglob("*.nbi"))
        else "a start or `streamd compile` will fill it"
    )
    return Finding("cache", "ok", f"{folder} is writable, and {state}.")


def _check_plugins() -> Iterator[Finding]:
    from streamd.core.registry import load_plugins

    for name, problem in load_plugins().items():
        if problem:
            yield Finding("plug-in", "problem", f"{name} does not load ({problem}); reinstall it.")
        else:
            yield Finding("plug-in", "ok", f"{name} loads.")
