"""Pictures. This is the only code that imports matplotlib."""
