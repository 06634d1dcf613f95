"""The text of web pages, alone or saved in one file."""
