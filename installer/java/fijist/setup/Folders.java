package fijist.setup;

import ij.IJ;
import java.io.File;
import java.io.IOException;
import java.io.InputStream;
import java.io.OutputStream;
import java.nio.charset.StandardCharsets;
import java.nio.file.FileSystemException;
import java.nio.file.Files;
import java.nio.file.LinkOption;
import java.nio.file.Path;
import java.nio.file.StandardCopyOption;
import java.util.function.LongConsumer;

/** Work on files that allows for a virus scanner holding them for a moment. */
final class Folders {
    private Folders() {}

    /** Copy up to `limit` bytes, tell `listener` the running count, and return the last. */
    static long copy(InputStream in, OutputStream out, long limit, LongConsumer listener)
            throws IOException {
        byte[] buffer = new byte[1 << 16];
        long copied = 0;
        while (copied < limit) {
            int count = in.read(buffer, 0, (int) Math.min(buffer.length, limit - copied));
            if (count < 0) break;
            out.write(buffer, 0, count);
            copied += count;
            listener.accept(copied);
        }
        return copied;
    }

    static void move(Path source, Path target) throws IOException {
        for (int attempt = 1; ; attempt++) {
            try {
                Files.move(source, target, StandardCopyOption.ATOMIC_MOVE);
                return;
            } catch (FileSystemException error) {
                if (attempt == 100) throw error;
                IJ.wait(100);
            }
        }
    }

    /** The file's text, or "" if there is no such file. */
    static String read(Path file) throws IOException {
        if (!Files.isRegularFile(file)) return "";
        return new String(Files.readAllBytes(file), StandardCharsets.UTF_8);
    }

    /** Remove what can be removed, following no links. True if it has all gone. */
    static boolean remove(Path path) {
        File[] entries = Files.isSymbolicLink(path) ? null : path.toFile().listFiles();
        if (entries != null) for (File entry : entries) remove(entry.toPath());
        return path.toFile().delete() || !Files.exists(path, LinkOption.NOFOLLOW_LINKS);
    }
}
