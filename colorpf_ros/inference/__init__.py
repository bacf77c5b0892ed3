"""Small ONNX networks, and the one worker that runs them. ONNX Runtime is imported only when one is loaded."""
