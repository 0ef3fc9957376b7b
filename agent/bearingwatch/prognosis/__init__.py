"""How long a bearing has left."""
