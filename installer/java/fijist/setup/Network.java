package fijist.setup;

import ij.IJ;
import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.io.InputStream;
import java.net.Authenticator;
import java.net.HttpURLConnection;
import java.net.InetSocketAddress;
import java.net.PasswordAuthentication;
import java.net.Proxy;
import java.net.ProxySelector;
import java.net.URI;
import java.net.URL;
import java.security.GeneralSecurityException;
import java.security.KeyStore;
import java.util.Locale;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import javax.net.ssl.HttpsURLConnection;
import javax.net.ssl.SSLContext;
import javax.net.ssl.SSLHandshakeException;
import javax.net.ssl.SSLSocketFactory;
import javax.net.ssl.TrustManagerFactory;

/** Finds a download's address and opens it, through the user's proxy and mirrors. */
final class Network implements Fetcher.Source {
    private static final int TIMEOUT_MILLISECONDS = 30_000;
    private static final Pattern LINK = Pattern.compile("href=[\"']([^\"'#]+)");

    private final String index;
    private SSLSocketFactory systemTrust;

    Network(String index) {
        String mirror = variable("PIP_INDEX_URL");
        this.index = (mirror != null ? mirror : index).replaceAll("/+$", "");
    }

    @Override
    public InputStream open(Download download) throws IOException {
        if (download.isWheel()) return connect(lookUp(download)).getInputStream();
        String mirror = variable("FIJI_ST_PYTHON_MIRROR");
        String file = download.address.substring(download.address.lastIndexOf('/'));
        String address = mirror == null ? download.address : mirror.replaceAll("/+$", "") + file;
        return connect(new URL(address)).getInputStream();
    }

    @Override
    public String advice() {
        return "Check the network, and Edit > Options > Proxy Settings. Or save the files on"
                + " another computer, and set up from that folder.";
    }

    private URL lookUp(Download wheel) throws IOException {
        HttpURLConnection page = connect(new URL(index + "/" + wheel.project() + "/"));
        ByteArrayOutputStream html = new ByteArrayOutputStream();
        try (InputStream in = page.getInputStream()) {
            Folders.copy(in, html, Long.MAX_VALUE, count -> {});
        }
        for (Matcher link = LINK.matcher(html.toString("UTF-8")); link.find(); ) {
            URL address = new URL(page.getURL(), link.group(1).replace("&amp;", "&"));
            if (address.getPath().endsWith("/" + wheel.name)) return address;
        }
        throw new IOException(page.getURL().getHost() + " does not list it.");
    }

    private HttpURLConnection connect(URL address) throws IOException {
        HttpURLConnection connection = (HttpURLConnection) address.openConnection(proxy(address));
        connection.setConnectTimeout(TIMEOUT_MILLISECONDS);
        connection.setReadTimeout(TIMEOUT_MILLISECONDS);
        connection.setRequestProperty("Accept", "text/html, */*;q=0.1");
        connection.setRequestProperty("User-Agent", "fiji-st");
        if (systemTrust != null && connection instanceof HttpsURLConnection)
            ((HttpsURLConnection) connection).setSSLSocketFactory(systemTrust);
        int status;
        try {
            status = connection.getResponseCode();
        } catch (SSLHandshakeException error) {
            if (systemTrust != null || !trustSystem()) throw error;
            return connect(address);
        }
        if (status != HttpURLConnection.HTTP_OK)
            throw new IOException(address.getHost() + " answered " + status + ".");
        return connection;
    }

    /** A network that inspects its traffic has its certificate in the system's store alone. */
    private boolean trustSystem() {
        try {
            KeyStore store = KeyStore.getInstance(IJ.isWindows() ? "Windows-ROOT" : "KeychainStore");
            store.load(null, null);
            TrustManagerFactory trust = TrustManagerFactory.getInstance("PKIX");
            trust.init(store);
            SSLContext context = SSLContext.getInstance("TLS");
            context.init(null, trust.getTrustManagers(), null);
            systemTrust = context.getSocketFactory();
            return true;
        } catch (GeneralSecurityException | IOException error) {
            return false;
        }
    }

    /** Java's, which ImageJ's Proxy Settings set, or else that of the environment. */
    private static Proxy proxy(URL address) throws IOException {
        URI server = URI.create(address.getProtocol() + "://" + address.getHost());
        for (Proxy proxy : ProxySelector.getDefault().select(server))
            if (proxy.type() != Proxy.Type.DIRECT) return proxy;
        String setting = variable(address.getProtocol().toUpperCase(Locale.ROOT) + "_PROXY");
        if (setting == null || isExempt(address.getHost())) return Proxy.NO_PROXY;
        URL proxy = new URL(setting.contains("://") ? setting : "http://" + setting);
        if (proxy.getUserInfo() != null) logIn(proxy);
        int port = proxy.getPort() > 0 ? proxy.getPort() : proxy.getDefaultPort();
        return new Proxy(Proxy.Type.HTTP, new InetSocketAddress(proxy.getHost(), port));
    }

    private static boolean isExempt(String host) {
        String exempt = variable("NO_PROXY");
        if (exempt == null) return false;
        for (String domain : exempt.trim().split("[, ]+"))
            if (domain.equals("*") || ("." + host).endsWith("." + domain.replaceFirst("^\\.", "")))
                return true;
        return false;
    }

    private static void logIn(URL proxy) {
        String[] account = URI.create("//" + proxy.getUserInfo() + "@host").getUserInfo().split(":", 2);
        char[] password = account[account.length - 1].toCharArray();
        System.setProperty("jdk.http.auth.tunneling.disabledSchemes", "");
        Authenticator.setDefault(new Authenticator() {
            @Override
            protected PasswordAuthentication getPasswordAuthentication() {
                boolean isOurProxy = getRequestorType() == RequestorType.PROXY
                        && proxy.getHost().equalsIgnoreCase(getRequestingHost());
                return isOurProxy ? new PasswordAuthentication(account[0], password) : null;
            }
        });
    }

    private static String variable(String name) {
        String value = System.getenv(name);
        if (value == null) value = System.getenv(name.toLowerCase(Locale.ROOT));
        return value == null || value.isEmpty() ? null : value;
    }
}
