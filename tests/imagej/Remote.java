import ij.IJ;
import ij.Menus;
import java.awt.*;
import java.awt.event.*;
import java.io.*;
import java.lang.reflect.Field;
import java.net.URLDecoder;
import java.net.URLEncoder;
import java.util.ArrayList;
import java.util.List;
import javax.swing.*;

/** Starts an ImageJ. It names none of ImageJ's classes, since ImageJ2 must patch them first. */
class Launch {
    public static void main(String[] arguments) throws Exception {
        PrintStream answers = System.out;
        Class.forName(arguments[0]).getMethod("main", String[].class)
                .invoke(null, (Object) new String[] {"-port0"});
        Remote.listen(answers);
    }
}

/** Works ImageJ's menus and dialogs by the lines of its input. See stock.py. */
public class Remote {
    public static void listen(PrintStream answers) throws Exception {
        InputStream input = new FileInputStream(FileDescriptor.in) {
            @Override
            public int available() {
                return 0; // Wine cannot tell for a pipe
            }
        };
        BufferedReader requests = new BufferedReader(new InputStreamReader(input, "UTF-8"));
        for (String line = requests.readLine(); line != null; line = requests.readLine()) {
            String[] words = line.split(" ", -1);
            for (int i = 0; i < words.length; i++) words[i] = URLDecoder.decode(words[i], "UTF-8");
            String answer;
            try {
                answer = "[answer] " + URLEncoder.encode("" + serve(words), "UTF-8");
            } catch (Exception error) {
                answer = "[refusal] " + URLEncoder.encode("" + error, "UTF-8");
            }
            answers.println("\n" + answer);
            answers.flush();
        }
        System.exit(0);
    }

    static Object serve(String[] words) throws Exception {
        ij.ImageJ window = IJ.getInstance();
        switch (words[0]) {
            case "choose":
                MenuItem item = find(Menus.getImageJMenu("Plugins>Fiber Orientation"), words[1]);
                return post(new ActionEvent(item, ActionEvent.ACTION_PERFORMED, item.getActionCommand()));
            case "dialogs":
                StringBuilder all = new StringBuilder();
                for (Dialog dialog : dialogs()) all.append(dialog.getTitle() + "\t" + text(dialog) + "\n");
                return all;
            case "fill":
                return fill(dialog(words[1]), words[2]);
            case "press":
                return press(dialog(words[1]), words[2]);
            case "preview":
                return preview(dialog(words[1]), words[2], words[3]);
            case "start":
                return new ij.macro.MacroRunner(words[1]);
            case "busy":
                return Thread.getAllStackTraces().keySet().stream()
                        .anyMatch(thread -> thread.getName().endsWith("Macro$"));
            case "threads":
                StringBuilder stacks = new StringBuilder();
                Thread.getAllStackTraces().forEach((thread, frames) -> {
                    if (thread.getName().matches("AWT-.*|.*Macro\\$|Set Up"))
                        stacks.append(thread.getName() + " " + thread.getState() + " " + java.util.Arrays.toString(java.util.Arrays.copyOf(frames, 12)) + "\n");
                });
                return stacks;
            case "evaluate":
                return IJ.runMacro(words[1]);
            case "log":
                return IJ.getLog() == null ? "" : IJ.getLog();
            case "bar":
                Object bar = window.getProgressBar();
                return (Boolean) field(bar, "showBar") ? field(bar, "slowX") : "";
            case "escape":
                EventQueue.invokeAndWait(() -> window.keyPressed(
                        new KeyEvent(window, KeyEvent.KEY_PRESSED, 0, 0, KeyEvent.VK_ESCAPE, '\033')));
                return "";
            default:
                throw new IllegalArgumentException(words[0]);
        }
    }

    static MenuItem find(Menu menu, String title) {
        for (int i = 0; i < menu.getItemCount(); i++) {
            MenuItem item = menu.getItem(i);
            if (item instanceof Menu) item = find((Menu) item, title);
            if (item != null && item.getLabel().equals(title)) return item;
        }
        return null;
    }

    static List<Dialog> dialogs() {
        List<Dialog> showing = new ArrayList<>();
        for (Window window : Window.getWindows())
            if (window instanceof Dialog && window.isShowing()) showing.add((Dialog) window);
        return showing;
    }

    static Dialog dialog(String title) {
        return dialogs().stream().filter(dialog -> dialog.getTitle().equals(title)).findFirst().get();
    }

    static List<Component> parts(Container container) {
        List<Component> all = new ArrayList<>();
        for (Component part : container.getComponents()) {
            all.add(part);
            if (part instanceof Container) all.addAll(parts((Container) part));
        }
        return all;
    }

    static String text(Dialog dialog) throws Exception {
        List<String> lines = new ArrayList<>();
        for (Component part : parts(dialog)) {
            if (part instanceof Label) lines.add(((Label) part).getText());
            if (part instanceof JLabel) lines.add(((JLabel) part).getText());
            if (part instanceof ij.gui.MultiLineLabel)
                lines.add(String.join(" ", (String[]) field(part, "lines")));
        }
        return String.join(" ", lines).replaceAll("\\s+", " ");
    }

    /** Pick the value in a list that has it, or else type it into the first field. */
    static Object fill(Dialog dialog, String value) {
        for (Component part : parts(dialog)) {
            if (part instanceof Choice) ((Choice) part).select(value);
            if (part instanceof Choice && value.equals(((Choice) part).getSelectedItem())) return "";
        }
        ((TextField) parts(dialog).stream().filter(TextField.class::isInstance).findFirst().get())
                .setText(value);
        return "";
    }

    /** Set the control with that label, and return the milliseconds until the overlay is new. */
    static Object preview(Dialog dialog, String label, String value) throws Exception {
        ij.ImagePlus image = IJ.getImage();
        Object before = image.getOverlay();
        long start = System.currentTimeMillis();
        List<Component> parts = parts(dialog);
        for (int i = 0; i < parts.size(); i++) {
            Component part = parts.get(i);
            if (part instanceof Checkbox && ((Checkbox) part).getLabel().trim().equals(label))
                ((Checkbox) part).setState(Boolean.parseBoolean(value));
            if (part instanceof Label && ((Label) part).getText().trim().equals(label))
                ((TextField) parts.get(i + 1)).setText(value);
        }
        while (image.getOverlay() == before) {
            if (System.currentTimeMillis() - start > 120000) throw new IllegalStateException("no preview");
            IJ.wait(1);
        }
        EventQueue.invokeAndWait(() -> {}); // which follows the painting
        return System.currentTimeMillis() - start;
    }

    static Object press(Dialog dialog, String label) throws Exception {
        IJ.wait(400); // Java misses a closing that comes before the dialog's thread has begun to wait
        for (Component part : parts(dialog)) {
            if (part instanceof Button && ((Button) part).getLabel().trim().equals(label))
                post(new ActionEvent(part, ActionEvent.ACTION_PERFORMED, ((Button) part).getActionCommand()));
            if (part instanceof JButton && ((JButton) part).getText().equals(label))
                EventQueue.invokeLater(((JButton) part)::doClick);
        }
        for (int tries = 0; tries < 1200 && dialog.isShowing(); tries++) IJ.wait(50);
        if (dialog.isShowing()) throw new IllegalStateException(label + " did not close the dialog");
        return "";
    }

    static Object post(AWTEvent event) {
        Toolkit.getDefaultToolkit().getSystemEventQueue().postEvent(event);
        return "";
    }

    static Object field(Object owner, String name) throws Exception {
        Field field = owner.getClass().getDeclaredField(name);
        field.setAccessible(true);
        return field.get(owner);
    }
}
