package fijist;

import ij.IJ;
import ij.ImagePlus;
import ij.ImageStack;
import ij.WindowManager;
import ij.gui.GUI;
import ij.gui.GenericDialog;
import ij.gui.HTMLDialog;
import ij.gui.ImageRoi;
import ij.gui.MultiLineLabel;
import ij.gui.Overlay;
import ij.gui.Roi;
import ij.io.FileSaver;
import ij.io.RoiDecoder;
import ij.io.RoiEncoder;
import ij.measure.Calibration;
import ij.plugin.PlugIn;
import ij.plugin.frame.RoiManager;
import ij.process.ImageProcessor;
import java.awt.Checkbox;
import java.awt.Choice;
import java.awt.EventQueue;
import java.awt.Rectangle;
import java.awt.TextField;
import java.awt.Window;
import java.awt.image.BufferedImage;
import java.awt.image.DataBufferInt;
import java.io.BufferedOutputStream;
import java.io.DataInputStream;
import java.io.IOException;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.Paths;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import java.util.zip.ZipEntry;
import java.util.zip.ZipInputStream;
import java.util.zip.ZipOutputStream;

/**
 * Keeps a dialog's heading and preview up to date. A macro cannot read a dialog while it is open.
 *
 * <p>Whenever the fields, the image, its ROIs or the view change, it writes them to N.question,
 * and shows what fiji_st/imagej/_watcher.py puts into N.answer. Both are ZIP files, and complete
 * once the folder N.asked or N.answered exists. macros/compile_java.py compiles this.
 */
public class DialogWatcher implements PlugIn {
  private static final String MARK = "fiji-st";
  private static final int POLL_MILLISECONDS = 15, ANSWER_POLL_MILLISECONDS = 2;
  private static final int PATIENCE_POLLS = 400;
  // A preview of this size takes about a second.
  private static final int PLANE_SIDE = 2048, STACK_SIDE = 512, SLICES_EACH_WAY = 16;
  private static final Map<String, Thread> threads = new ConcurrentHashMap<>();

  private Path folder;
  private ImagePlus image;
  private GenericDialog dialog;
  private String sentView = "";
  private boolean isPreviewing;
  private Overlay original;

  /** Lines of a folder, an image's ID and a dialog's title start it; the folder alone awaits it. */
  @Override
  public void run(String argument) {
    String[] lines = argument.split("\n", 3);
    if (lines.length == 1) {
      try {
        threads.remove(argument).join();
      } catch (InterruptedException stopped) {
        Thread.currentThread().interrupt();
      }
      return;
    }
    folder = Paths.get(lines[0]);
    image = WindowManager.getImage(Integer.parseInt(lines[1]));
    List<Window> earlier = new ArrayList<>(Arrays.asList(Window.getWindows()));
    earlier.removeIf(window -> !window.isShowing());
    Thread thread = new Thread(() -> watch(lines[2], earlier), "fiji-st dialog");
    thread.setDaemon(true);
    threads.put(lines[0], thread);
    thread.start();
  }

  private void watch(String title, List<Window> earlier) {
    try {
      for (int polls = 0; dialog == null && polls < PATIENCE_POLLS; polls++) {
        if (Files.exists(folder.resolve("closed"))) return;
        Thread.sleep(POLL_MILLISECONDS);
        for (Window window : Window.getWindows())
          if (window instanceof GenericDialog && window.isShowing() && !earlier.contains(window))
            if (((GenericDialog) window).getTitle().equals(title)) dialog = (GenericDialog) window;
      }
      if (dialog != null) EventQueue.invokeLater(this::keepOnScreen);
      String asked = "";
      for (int number = 1; dialog != null && pause(POLL_MILLISECONDS); ) {
        raiseHelp();
        String state = fields() + description() + roiState() + view();
        if (state.equals(asked)) continue;
        asked = state;
        ask(number);
        while (!Files.exists(folder.resolve(number + ".answered")))
          if (!pause(ANSWER_POLL_MILLISECONDS)) return;
        show(folder.resolve(number++ + ".answer"));
      }
    } catch (IOException | InterruptedException | RuntimeException error) {
      if (image != null && image.getProcessor() != null) IJ.showStatus("No preview: " + error);
    } finally {
      endPreview();
    }
  }

  /** Whether the dialog and the image are still open after a moment. */
  private boolean pause(int milliseconds) throws InterruptedException {
    Thread.sleep(milliseconds);
    return dialog.isShowing() && image.getProcessor() != null;
  }

  /** The texts, then the choices, then the ticks, each followed by a NUL. */
  private String fields() {
    StringBuilder text = new StringBuilder();
    for (List<?> controls :
        Arrays.<List<?>>asList(dialog.getStringFields(), dialog.getChoices(), dialog.getCheckboxes())) {
      for (int i = 0; controls != null && i < controls.size(); i++) {
        Object control = controls.get(i);
        if (control instanceof TextField) text.append(((TextField) control).getText());
        else if (control instanceof Choice) text.append(((Choice) control).getSelectedItem());
        else text.append(((Checkbox) control).getState() ? 1 : 0);
        text.append('\0');
      }
    }
    return text.toString();
  }

  /** As `Description.from_texts` reads it. */
  private String description() {
    Calibration scale = image.getCalibration();
    int[] size = image.getDimensions();
    return String.join(
        "\0",
        image.getTitle(),
        scale.getXUnit(),
        scale.getYUnit(),
        scale.getZUnit(),
        size[0] + " " + size[1] + " " + size[2] + " " + size[3] + " " + size[4] + " "
            + image.getC() + " " + image.getID(),
        scale.pixelWidth + " " + scale.pixelHeight + " " + scale.pixelDepth + " "
            + scale.frameInterval + " " + (scale.isSigned16Bit() ? 1 : 0) + " "
            + (image.getBitDepth() == 24 ? 1 : 0),
        "",
        "");
  }

  /** The selection, the ROI Manager's, and the user's own in the overlay. */
  private Roi[][] rois() {
    Roi selection = image.getRoi();
    RoiManager manager = RoiManager.getRawInstance();
    return new Roi[][] {
      selection == null || selection.getState() != Roi.NORMAL ? new Roi[0] : new Roi[] {selection},
      manager == null ? new Roi[0] : manager.getRoisAsArray(),
      elements(image.getOverlay(), false)
    };
  }

  private String roiState() {
    StringBuilder text = new StringBuilder();
    for (Roi[] group : rois()) {
      text.append(group.length).append(' ');
      if (group.length == 1) text.append(group[0].getBounds()).append(group[0].getStrokeWidth());
    }
    return text.toString();
  }

  /** Empty unless Preview is ticked. A sample of the pixels tells when the image is edited. */
  private String view() {
    List<?> boxes = dialog.getCheckboxes();
    Checkbox last = boxes == null ? null : (Checkbox) boxes.get(boxes.size() - 1);
    if (last == null || !last.getLabel().trim().equals("Preview") || !last.getState()) return "";
    ImageProcessor pixels = image.getProcessor();
    int sample = 0;
    for (long k = 0; k < 1000; k++)
      sample = 31 * sample + pixels.get((int) (k * 2654435761L % pixels.getPixelCount()));
    Rectangle box = box();
    int z = Math.min(image.getZ() - 1, SLICES_EACH_WAY);
    return box.x + " " + box.y + " " + z + " " + box + image.getZ() + " " + image.getT() + sample;
  }

  /** The middle of what is on screen. */
  private Rectangle box() {
    Rectangle box = new Rectangle(image.getWidth(), image.getHeight());
    if (image.getCanvas() != null) box = box.intersection(image.getCanvas().getSrcRect());
    int side = image.getNSlices() > 1 ? STACK_SIDE : PLANE_SIDE;
    box.grow(-Math.max(0, box.width - side) / 2, -Math.max(0, box.height - side) / 2);
    return box;
  }

  /** A TIFF of the box, in all channels and the nearby slices. */
  private byte[] crop() {
    Rectangle box = box();
    ImageStack stack = image.getStack();
    ImageStack crop = new ImageStack(box.width, box.height, stack.getColorModel());
    int last = Math.min(image.getNSlices(), image.getZ() + SLICES_EACH_WAY);
    for (int z = Math.max(1, image.getZ() - SLICES_EACH_WAY); z <= last; z++) {
      for (int c = 1; c <= image.getNChannels(); c++) {
        ImageProcessor page = stack.getProcessor(image.getStackIndex(c, z, image.getT()));
        page.setRoi(box);
        crop.addSlice(page.crop());
      }
    }
    return new FileSaver(new ImagePlus("", crop)).serialize();
  }

  private void ask(int number) throws IOException {
    String view = view();
    Path file = folder.resolve(number + ".question");
    try (ZipOutputStream zip =
        new ZipOutputStream(new BufferedOutputStream(Files.newOutputStream(file)))) {
      zip.setLevel(0);
      put(zip, "fields", fields().getBytes(StandardCharsets.UTF_8));
      put(zip, "description", description().getBytes(StandardCharsets.UTF_8));
      put(zip, "view", view.getBytes(StandardCharsets.UTF_8));
      if (!view.isEmpty() && !view.equals(sentView)) put(zip, "crop", crop());
      Roi[][] groups = rois();
      for (int group = 0; group < groups.length; group++)
        for (int i = 0; i < groups[group].length; i++)
          put(zip, group + "/" + i, RoiEncoder.saveAsByteArray(groups[group][i]));
    }
    sentView = view;
    if (!view.isEmpty()) IJ.showStatus("Preview (the first one may have to compile)...");
    Files.createDirectory(folder.resolve(number + ".asked"));
  }

  private static void put(ZipOutputStream zip, String name, byte[] content) throws IOException {
    zip.putNextEntry(new ZipEntry(name));
    zip.write(content);
  }

  private void show(Path answer) throws IOException {
    List<Roi> drawn = new ArrayList<>();
    try (ZipInputStream zip = new ZipInputStream(Files.newInputStream(answer))) {
      for (ZipEntry entry; (entry = zip.getNextEntry()) != null; ) {
        String name = entry.getName();
        byte[] content = new byte[(int) entry.getSize()];
        new DataInputStream(zip).readFully(content);
        if (name.equals("heading")) setHeading(text(content));
        else if (name.equals("status")) IJ.showStatus(text(content));
        else if (name.contains("/")) setField(name, text(content));
        else drawn.add(decode(content));
      }
    }
    answer.toFile().delete();
    if (drawn.isEmpty()) endPreview();
    else preview(drawn);
  }

  /** ImageJ takes as long to make an image ROI's black transparent as the analysis does. */
  private static Roi decode(byte[] content) {
    content[RoiDecoder.OPTIONS] &= ~(RoiDecoder.ZERO_TRANSPARENT >> 8);
    Roi roi = RoiDecoder.openFromByteArray(content);
    if (!(roi instanceof ImageRoi)) return roi;
    Rectangle box = roi.getBounds();
    int[] colours = (int[]) ((ImageRoi) roi).getProcessor().getPixels();
    int alpha = (int) Math.round(255 * ((ImageRoi) roi).getOpacity()) << 24;
    BufferedImage picture = new BufferedImage(box.width, box.height, BufferedImage.TYPE_INT_ARGB);
    int[] pixels = ((DataBufferInt) picture.getRaster().getDataBuffer()).getData();
    for (int i = 0; i < pixels.length; i++)
      if ((colours[i] & 0xffffff) != 0) pixels[i] = alpha | colours[i] & 0xffffff;
    return new ImageRoi(box.x, box.y, picture);
  }

  private static String text(byte[] content) {
    return new String(content, StandardCharsets.UTF_8);
  }

  /** The name is "choice/N" or "tick/N". */
  private void setField(String name, String value) {
    int index = Integer.parseInt(name.split("/")[1]);
    if (name.startsWith("choice")) ((Choice) dialog.getChoices().get(index)).select(value);
    else ((Checkbox) dialog.getCheckboxes().get(index)).setState(value.equals("true"));
  }

  private void setHeading(String text) {
    EventQueue.invokeLater(
        () -> {
          if (!dialog.isShowing() || !(dialog.getComponent(0) instanceof MultiLineLabel)) return;
          MultiLineLabel heading = (MultiLineLabel) dialog.getComponent(0);
          heading.setText(text);
          int width = heading.getPreferredSize().width, height = heading.getPreferredSize().height;
          if (width > heading.getWidth() || height > heading.getHeight()) {
            heading.invalidate();
            dialog.pack();
            keepOnScreen();
          }
        });
  }

  /** The dialog was put beside the image before its size was known. */
  private void keepOnScreen() {
    Rectangle screen = GUI.getMaxWindowBounds(dialog), place = dialog.getBounds();
    int x = Math.max(screen.x, Math.min(place.x, screen.x + screen.width - place.width));
    int y = Math.max(screen.y, Math.min(place.y, screen.y + screen.height - place.height));
    if (x != place.x || y != place.y) dialog.setLocation(x, y);
  }

  /** ImageJ gives Help the toolbar as its owner, so some desktops put it behind the dialog. */
  private void raiseHelp() {
    for (Window window : Window.getWindows())
      if (window instanceof HTMLDialog && window.isShowing() && !window.isAlwaysOnTop())
        if (((HTMLDialog) window).getTitle().startsWith(dialog.getTitle()))
          window.setAlwaysOnTop(true);
  }

  private void preview(List<Roi> drawn) {
    Overlay current = image.getOverlay();
    if (!isPreviewing) original = current;
    isPreviewing = true;
    Overlay overlay = current == null ? new Overlay() : current.create();
    for (Roi roi : elements(current, false)) overlay.add(roi);
    for (Roi roi : drawn) {
      roi.setProperty(MARK, "preview");
      roi.setIsCursor(true); // which gets no label
      overlay.add(roi);
    }
    image.setOverlay(overlay);
  }

  /** Back to the overlay as it was, but for what the user has added or removed meanwhile. */
  private void endPreview() {
    if (!isPreviewing || image.getProcessor() == null) return;
    isPreviewing = false;
    Roi[] own = elements(image.getOverlay(), false);
    Overlay overlay = original;
    if (!Arrays.equals(own, elements(original, false))) {
      overlay = original == null ? new Overlay() : original.create();
      for (Roi roi : elements(original, true)) overlay.add(roi);
      for (Roi roi : own) overlay.add(roi);
    }
    image.setOverlay(overlay);
  }

  private static Roi[] elements(Overlay overlay, boolean ours) {
    Roi[] all = overlay == null ? new Roi[0] : overlay.toArray();
    return Arrays.stream(all).filter(r -> ours == (r.getProperty(MARK) != null)).toArray(Roi[]::new);
  }
}
