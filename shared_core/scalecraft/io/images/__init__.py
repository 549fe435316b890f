"""Images, with what their files say about them."""
