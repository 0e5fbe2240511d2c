"""Text, logos and watermarks: finding them, timing them, and estimating their alpha mattes."""
