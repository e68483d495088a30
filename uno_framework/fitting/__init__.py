"""What a fidelity is given and returns, and the data term that most are built on."""
