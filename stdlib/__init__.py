"""The `.tube` library: definitions and proved lemmas."""
