"""Uploads: `formats` splits a file into cells, and what is read from them is stored."""
