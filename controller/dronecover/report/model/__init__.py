"""What readers find and scores are made from, whoever flew."""
