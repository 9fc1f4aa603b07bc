import com.helger.collection.commons.CommonsArrayList;
import com.helger.http.header.HttpHeaderMap;
import com.helger.base.io.iface.IHasInputStream;
import com.helger.mime.IMimeType;
import com.helger.phase4.attachment.IAS4IncomingAttachmentFactory;
import com.helger.phase4.crypto.AS4SigningParams;
import com.helger.phase4.crypto.IAS4DecryptParameterModifier;
import com.helger.phase4.incoming.*;
import com.helger.phase4.incoming.crypto.AS4IncomingSecurityConfiguration;
import com.helger.phase4.incoming.spi.IAS4IncomingMessageProcessorSPI;
import com.sun.net.httpserver.*;
import java.io.IOException;
import java.net.InetSocketAddress;
import java.nio.charset.Charset;
import java.nio.charset.StandardCharsets;
import java.security.cert.X509Certificate;
import java.util.Arrays;
import java.util.List;
import java.util.concurrent.Executors;
import javax.net.ssl.SSLParameters;
import org.apache.wss4j.common.bsp.BSPRule;
import org.apache.wss4j.dom.handler.RequestData;

/** phase4's request handler behind mutual TLS. The URL's path chooses how it behaves. */
final class Server {
    private final Keys keys;
    private final Inbox inbox;

    Server(Keys keys, Inbox inbox) {
        this.keys = keys;
        this.inbox = inbox;
    }

    int start() throws IOException {
        // Else each answer waits 40 ms for a delayed ACK, and the benchmark would measure that.
        System.setProperty("sun.net.httpserver.nodelay", "true");
        HttpsServer server = HttpsServer.create(new InetSocketAddress("127.0.0.1", 0), 0);
        server.setHttpsConfigurator(new HttpsConfigurator(keys.tls) {
            @Override
            public void configure(HttpsParameters connection) {
                SSLParameters parameters = keys.tls.getDefaultSSLParameters();
                parameters.setNeedClientAuth(true);
                // The mandatory version. TLS 1.3 names the brainpool curves differently, and those are not set up.
                parameters.setProtocols(new String[] {"TLSv1.2"});
                connection.setSSLParameters(parameters);
            }
        });
        server.createContext("/", exchange -> serve((HttpsExchange) exchange));
        server.setExecutor(Executors.newCachedThreadPool());
        server.start();
        return server.getAddress().getPort();
    }

    private void serve(HttpsExchange exchange) throws IOException {
        String path = exchange.getRequestURI().getPath();
        Answer answer = new Answer();
        HttpHeaderMap headers = new HttpHeaderMap();
        exchange.getRequestHeaders().forEach((name, values) -> values.forEach(value -> headers.addHeader(name, value)));
        try (AS4RequestHandler handler = handler(exchange, path.equals("/strict"))) {
            handler.handleRequest(exchange.getRequestBody(), headers, answer);
        } catch (Exception error) {
            error.printStackTrace();
            answer.status = 500;
        }
        if (path.equals("/lose-receipts") && answer.isReceipt()) answer = new Answer();
        exchange.getResponseHeaders().set("Content-Type", answer.type);
        exchange.sendResponseHeaders(answer.status, answer.content.length > 0 ? answer.content.length : -1);
        exchange.getResponseBody().write(answer.content);
        exchange.close();
    }

    private AS4RequestHandler handler(HttpsExchange exchange, boolean strict) throws IOException {
        var chain = exchange.getSSLSession().getPeerCertificates();
        var metadata = AS4IncomingMessageMetadata.createForRequest()
            .setRemoteTlsCerts(Arrays.copyOf(chain, chain.length, X509Certificate[].class));
        var security = new AS4IncomingSecurityConfiguration().setSigningParams(Profile.signing(new AS4SigningParams()));
        if (!strict)
            security.setDecryptParameterModifier(new IAS4DecryptParameterModifier() {
                @Override
                public void modifyRequestData(RequestData data) {
                    // This rule refuses ds:X509SKI, which the market uses to name the recipient's key.
                    data.setIgnoredBSPRules(List.of(BSPRule.R5426));
                }
            });
        return new AS4RequestHandler(metadata)
            .setCryptoFactorySign(keys.signing).setCryptoFactoryCrypt(keys.encryption)
            .setPModeResolver(Profile::resolve)
            .setIncomingProfileSelector(new AS4IncomingProfileSelectorConstant(Profile.ID, true))
            .setIncomingAttachmentFactory(IAS4IncomingAttachmentFactory.DEFAULT_INSTANCE)
            .setIncomingReceiverConfiguration(new AS4IncomingReceiverConfiguration())
            .setIncomingSecurityConfiguration(security)
            .setProcessorSupplier(() -> new CommonsArrayList<IAS4IncomingMessageProcessorSPI>(inbox));
    }

    private static final class Answer implements IAS4ResponseAbstraction {
        int status = 503;
        String type = "text/plain";
        byte[] content = {};

        boolean isReceipt() {
            return new String(content, StandardCharsets.UTF_8).contains("NonRepudiationInformation");
        }

        @Override
        public void setContent(byte[] bytes, Charset charset) {
            content = bytes;
        }

        @Override
        public void setContent(HttpHeaderMap headers, IHasInputStream stream) {
            throw new UnsupportedOperationException("a signal is never multipart");
        }

        @Override
        public void setMimeType(IMimeType mimeType) {
            type = mimeType.getAsString();
        }

        @Override
        public void setStatus(int code) {
            status = code;
        }
    }
}
