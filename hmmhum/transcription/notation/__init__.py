"""From notes as sung to a page: the tune that was meant, its key, its rhythm and its spelling."""
