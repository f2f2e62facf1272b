"""Steady states, and the reference points and margins that follow from them."""
