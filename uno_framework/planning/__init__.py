"""What a converter will reach before it is built: our model, and the paper's guarantees."""
