"""What a live dispatcher can infer about the demand that is still to come in a period."""
