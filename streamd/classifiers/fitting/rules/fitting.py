"""Fits the stages that rest on C4.5 and PART."""

from msgspec.structs import asdict

from streamd.classifiers.fitting.protocol import LabelledRows, fit_stage
from streamd.classifiers.fitting.rules.c45 import C45Classifier
from streamd.classifiers.fitting.rules.part import PartClassifier
from streamd.classifiers.rules import Rules
from streamd.classifiers.settings import C45SelectionSettings, C45Settings, PartSettings
from streamd.classifiers.stage import Stage
from streamd.classifiers.transforms import Select


@fit_stage.register
def _fit_c45(settings: C45Settings, rows: LabelledRows) -> Stage:
    return Rules(C45Classifier(**asdict(settings)).fit(rows.values, rows.labels).rules_)


@fit_stage.register
def _fit_part(settings: PartSettings, rows: LabelledRows) -> Stage:
    return Rules(PartClassifier(**asdict(settings)).fit(rows.values, rows.labels).rules_)


@fit_stage.register
def _fit_selection(settings: C45SelectionSettings, rows: LabelledRows) -> Stage:
    rules = C45Classifier(**asdict(settings)).fit(rows.values, rows.labels).rules_
    used = sorted({condition.input for rule in rules for condition in rule.conditions})
    if not used:
        rows.findings.warn("The C4.5 tree finds no feature worth testing, so all of them are kept.")
    return Select(tuple(used or range(rows.values.shape[1])))
