"""The local web page that ``hmmhum serve`` runs. Its interface is its JSON routes, not its Python."""
