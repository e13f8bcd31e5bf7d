"""Direct control: the level of one or two muscles drives one joint at a time."""
