"""What each kind of bits says about the samples. Fidelities and refiners share these."""
