"""What the nodes and the client share: topics, message conversion, parameters, clock."""
