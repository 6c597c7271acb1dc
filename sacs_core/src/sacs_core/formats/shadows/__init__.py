"""Other programs' measurements, as shadows."""
