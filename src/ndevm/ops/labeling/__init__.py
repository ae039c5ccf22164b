"""Connected components, and what keeps, drops or edits them."""
