"""Tables worked out from gathered results."""
