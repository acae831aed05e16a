"""Every function that a user can call. Each checks its own arguments, and says what to compute."""
