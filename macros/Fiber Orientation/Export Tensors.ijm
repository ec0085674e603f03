// Plugins > Fiber Orientation > Export Tensors. The dialog and the options come from fiji-st.
runMacro(getDirectory("plugins") + "Fiber Orientation/bridge.txt", "Export Tensors");
