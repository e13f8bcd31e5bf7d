"""The classifiers and the stages before them, on which several decoders are built."""
