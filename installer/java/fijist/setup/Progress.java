package fijist.setup;

import ij.IJ;
import ij.gui.GUI;
import java.awt.BorderLayout;
import java.awt.Dimension;
import java.awt.EventQueue;
import java.awt.GraphicsEnvironment;
import java.awt.event.KeyEvent;
import java.awt.event.WindowAdapter;
import java.awt.event.WindowEvent;
import java.io.FilterInputStream;
import java.io.IOException;
import java.io.InputStream;
import java.util.concurrent.Callable;
import java.util.concurrent.CancellationException;
import java.util.concurrent.ExecutionException;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.concurrent.Future;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.TimeoutException;
import javax.swing.BorderFactory;
import javax.swing.JButton;
import javax.swing.JComponent;
import javax.swing.JDialog;
import javax.swing.JLabel;
import javax.swing.JPanel;
import javax.swing.JProgressBar;
import javax.swing.KeyStroke;

/** A window with a bar and a Cancel button. With no windows, the stages go to the Log. */
final class Progress implements AutoCloseable {
    private static final int STEPS = 1000;

    private final boolean hasWindow = IJ.getInstance() != null && !GraphicsEnvironment.isHeadless();
    private final ExecutorService helpers = Executors.newCachedThreadPool();
    private JDialog window;
    private JLabel label;
    private JProgressBar bar;
    private volatile boolean isCancelled;
    private double stageStart;
    private double stageShare;
    private String loggedStage = "";

    Progress() {
        IJ.resetEscape();
        if (hasWindow) EventQueue.invokeLater(this::openWindow);
    }

    /** Begin a stage that takes about this share of the time. */
    void stage(String text, double share) {
        stageStart += stageShare;
        stageShare = share;
        show(text, 0);
    }

    /** `fraction` is of the present stage. */
    void show(String text, double fraction) {
        stopIfCancelled();
        int value = (int) (STEPS * (stageStart + stageShare * fraction));
        String stage = text.split(":")[0];
        if (hasWindow) {
            EventQueue.invokeLater(() -> {
                label.setText(text);
                bar.setValue(value);
            });
        } else if (!stage.equals(loggedStage)) {
            IJ.log(stage);
            loggedStage = stage;
        }
    }

    void stopIfCancelled() {
        if (isCancelled || IJ.escapePressed()) throw new CancellationException();
    }

    /** Do what may block for long on another thread, which is left behind on Cancel. */
    <T> T await(Callable<T> blocking) throws IOException {
        Future<T> result = helpers.submit(blocking);
        while (true) {
            stopIfCancelled();
            try {
                return result.get(100, TimeUnit.MILLISECONDS);
            } catch (TimeoutException notYet) {
                continue;
            } catch (InterruptedException error) {
                throw new CancellationException();
            } catch (ExecutionException error) {
                if (error.getCause() instanceof IOException) throw (IOException) error.getCause();
                throw new IOException(error.getCause());
            }
        }
    }

    /** The same bytes, with waits that Cancel ends. */
    InputStream cancellable(InputStream source) {
        return new FilterInputStream(source) {
            @Override
            public int read(byte[] buffer, int start, int length) throws IOException {
                return await(() -> source.read(buffer, start, length));
            }

            @Override
            public void close() {
                helpers.submit(() -> {
                    source.close(); // it waits for a read that was left behind
                    return null;
                });
            }
        };
    }

    @Override
    public void close() {
        helpers.shutdown();
        if (hasWindow) EventQueue.invokeLater(() -> window.dispose());
    }

    private void cancel() {
        isCancelled = true;
        label.setText("Cancelling");
    }

    private void openWindow() {
        label = new JLabel(" ");
        bar = new JProgressBar(0, STEPS);
        bar.setPreferredSize(new Dimension(380, 22));
        JButton cancel = new JButton("Cancel");
        cancel.addActionListener(event -> cancel());
        JPanel panel = new JPanel(new BorderLayout(12, 8));
        panel.setBorder(BorderFactory.createEmptyBorder(14, 14, 14, 14));
        panel.add(label, BorderLayout.NORTH);
        panel.add(bar, BorderLayout.CENTER);
        panel.add(cancel, BorderLayout.EAST);
        panel.registerKeyboardAction(event -> cancel(),
                KeyStroke.getKeyStroke(KeyEvent.VK_ESCAPE, 0), JComponent.WHEN_IN_FOCUSED_WINDOW);
        window = new JDialog(IJ.getInstance(), "Setting up Fiber Orientation");
        window.setContentPane(panel);
        window.setDefaultCloseOperation(JDialog.DO_NOTHING_ON_CLOSE);
        window.addWindowListener(new WindowAdapter() {
            @Override
            public void windowClosing(WindowEvent event) {
                cancel();
            }
        });
        window.pack();
        GUI.centerOnImageJScreen(window);
        window.setVisible(true);
    }
}
