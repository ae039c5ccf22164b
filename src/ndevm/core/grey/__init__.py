"""From grey values to a threshold: smoothing, histograms and the methods that read them."""
