"""Alpha mattes of see-through overlays: estimating them by least squares, and inverting the blend."""
