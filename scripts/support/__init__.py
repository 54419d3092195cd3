"""What the scripts one folder up are made of."""
