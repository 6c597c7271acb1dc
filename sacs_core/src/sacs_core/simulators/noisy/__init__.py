"""The engines for circuits with Kraus channels. A plugin only reads its noise model into them."""
