"""From scenarios to their solutions and gradients."""
