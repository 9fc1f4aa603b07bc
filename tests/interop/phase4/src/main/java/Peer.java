import com.helger.json.IJsonObject;
import com.helger.json.JsonObject;
import com.helger.phase4.CAS4Version;
import com.helger.phase4.incoming.AS4ServerInitializer;
import com.helger.servlet.mock.MockServletContext;
import com.helger.web.scope.mgr.WebScopeManager;
import java.io.BufferedReader;
import java.io.InputStreamReader;
import java.net.URLDecoder;
import java.nio.charset.StandardCharsets;
import java.nio.file.Path;
import java.util.HashMap;
import java.util.Map;
import java.util.logging.Level;
import java.util.logging.Logger;

/**
 * A market partner that runs phase4: `Peer PKI_FOLDER PAYLOAD_FOLDER`. Each line of standard input is a command in the
 * form of a URL's query, and gets a line of JSON. It ends with its input, so it never outlives the tests.
 */
public final class Peer {
    public static void main(String[] arguments) {
        try {
            run(new Keys(Path.of(arguments[0])), new Inbox(Path.of(arguments[1])));
        } catch (Throwable error) {
            error.printStackTrace();
            System.exit(1);
        }
        System.exit(0);
    }

    private static void run(Keys keys, Inbox inbox) throws Exception {
        // BouncyCastle would log each handshake.
        Logger.getLogger("").setLevel(Level.WARNING);
        WebScopeManager.onGlobalBegin(MockServletContext.create());
        AS4ServerInitializer.initAS4Server();
        System.out.println(new JsonObject().add("validator", Profile.register()).add("version", CAS4Version.BUILD_VERSION)
            .add("port", new Server(keys, inbox).start()).getAsJsonString());
        var input = new BufferedReader(new InputStreamReader(System.in, StandardCharsets.UTF_8));
        for (String line; (line = input.readLine()) != null; )
            System.out.println(obey(options(line), keys, inbox).getAsJsonString());
    }

    private static IJsonObject obey(Map<String, String> options, Keys keys, Inbox inbox) {
        try {
            return options.get("command").equals("take") ? inbox.take() : new Sender(keys, options).send();
        } catch (Exception error) {
            error.printStackTrace();
            return new JsonObject().add("failure", error + (error.getCause() == null ? "" : ": " + error.getCause()));
        }
    }

    private static Map<String, String> options(String line) {
        Map<String, String> options = new HashMap<>();
        for (String pair : line.split("&")) {
            String[] parts = pair.split("=", 2);
            options.put(parts[0], URLDecoder.decode(parts[1], StandardCharsets.UTF_8));
        }
        return options;
    }
}
