"""Reads lab and campaign files into the model, and refuses bad ones with every fault at once."""
