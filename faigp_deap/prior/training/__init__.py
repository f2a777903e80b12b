"""Makes the prior's weights. Only `model` imports TensorFlow."""
