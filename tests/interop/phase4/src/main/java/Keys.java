import com.helger.phase4.crypto.AS4CryptoFactoryInMemoryKeyStore;
import com.helger.phase4.crypto.IAS4CryptoFactory;
import java.nio.file.Files;
import java.nio.file.Path;
import java.security.KeyStore;
import java.security.Provider;
import java.security.SecureRandom;
import java.security.Security;
import java.security.cert.CertificateFactory;
import java.security.cert.X509Certificate;
import javax.net.ssl.KeyManagerFactory;
import javax.net.ssl.SSLContext;
import javax.net.ssl.TrustManagerFactory;
import org.bouncycastle.asn1.pkcs.PrivateKeyInfo;
import org.bouncycastle.asn1.x500.X500Name;
import org.bouncycastle.asn1.x500.style.BCStyle;
import org.bouncycastle.jce.provider.BouncyCastleProvider;
import org.bouncycastle.jsse.provider.BouncyCastleJsseProvider;
import org.bouncycastle.openssl.PEMParser;
import org.bouncycastle.openssl.jcajce.JcaPEMKeyConverter;

/** One party's folder of a test PKI. Only the root is trusted, so the other side must send its sub-CA. */
final class Keys {
    static final Provider BC = new BouncyCastleProvider();
    private static final char[] PASSWORD = "in memory only".toCharArray();

    final IAS4CryptoFactory signing, encryption;
    final SSLContext tls;
    final String mpId;
    private final Path folder;

    Keys(Path folder) throws Exception {
        // Ahead of SunEC, which claims the brainpool curves but cannot compute on them.
        Security.insertProviderAt(BC, 2);
        System.setProperty("jdk.tls.namedGroups", "brainpoolP256r1,brainpoolP384r1,secp256r1");
        // phase4 would load the system's roots as well, and BouncyCastle would test each RSA modulus for primality.
        System.setProperty("javax.net.ssl.trustStore", "NONE");
        this.folder = folder;
        KeyStore roots = emptyStore();
        roots.setCertificateEntry("root", certificates("root")[0]);
        signing = new AS4CryptoFactoryInMemoryKeyStore(store("signing"), "signing", PASSWORD, roots);
        encryption = new AS4CryptoFactoryInMemoryKeyStore(store("encryption"), "encryption", PASSWORD, roots);
        tls = tls(roots);
        mpId = mpId(certificates("signing")[0]);
    }

    static String mpId(X509Certificate certificate) {
        X500Name subject = X500Name.getInstance(certificate.getSubjectX500Principal().getEncoded());
        return subject.getRDNs(BCStyle.OU)[0].getFirst().getValue().toString();
    }

    X509Certificate[] certificates(String name) throws Exception {
        try (var file = Files.newInputStream(folder.resolve(name + ".pem"))) {
            return CertificateFactory.getInstance("X.509", BC).generateCertificates(file).toArray(X509Certificate[]::new);
        }
    }

    private SSLContext tls(KeyStore roots) throws Exception {
        Provider jsse = new BouncyCastleJsseProvider(BC);
        KeyManagerFactory own = KeyManagerFactory.getInstance("PKIX", jsse);
        own.init(store("tls"), PASSWORD);
        TrustManagerFactory trusted = TrustManagerFactory.getInstance("PKIX", jsse);
        trusted.init(roots);
        SSLContext context = SSLContext.getInstance("TLS", jsse);
        context.init(own.getKeyManagers(), trusted.getTrustManagers(), new SecureRandom());
        return context;
    }

    private KeyStore store(String name) throws Exception {
        KeyStore store = emptyStore();
        try (var pem = new PEMParser(Files.newBufferedReader(folder.resolve(name + ".key")))) {
            var key = new JcaPEMKeyConverter().setProvider(BC).getPrivateKey((PrivateKeyInfo) pem.readObject());
            store.setKeyEntry(name, key, PASSWORD, certificates(name));
        }
        return store;
    }

    /** This kind keeps keys as they are. One that decrypts them at each use would slow phase4 in the benchmark. */
    private static KeyStore emptyStore() throws Exception {
        KeyStore store = KeyStore.getInstance("PKCS12", BC);
        store.load(null, null);
        return store;
    }
}
