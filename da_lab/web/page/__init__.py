"""The HTML document, and the parts of the page that surround the views."""
