"""Reading a recipe and its materials from a file or a dict."""
