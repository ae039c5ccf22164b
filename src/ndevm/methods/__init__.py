"""The methods of the public types, by subject. Each checks its arguments and delegates."""
