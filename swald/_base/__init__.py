"""What every layer uses: errors, checks, text, lazy loading and compilation."""
