"""Column generation for the general form: arrays in, arrays out."""
