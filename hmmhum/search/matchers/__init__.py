"""From a query to ranked songs and their confidences."""
