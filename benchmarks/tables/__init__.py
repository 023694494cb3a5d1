"""Tables, text and logs, as users have them."""
