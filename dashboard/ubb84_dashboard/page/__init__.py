"""One page in a browser, and the server that holds it."""
