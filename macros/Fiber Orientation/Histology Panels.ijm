// Plugins > Fiber Orientation > Histology Panels. The dialog and the options come from fiji-st.
runMacro(getDirectory("plugins") + "Fiber Orientation/bridge.txt", "Histology Panels");
