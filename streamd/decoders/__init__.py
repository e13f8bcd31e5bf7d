"""The built-in decoders, each in a package that nothing outside it imports."""
