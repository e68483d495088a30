"""What is known of the converter and of the signal, each stated once."""
