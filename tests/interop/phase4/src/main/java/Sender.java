import com.helger.httpclient.HttpClientSettings;
import com.helger.json.IJsonObject;
import com.helger.json.JsonArray;
import com.helger.json.JsonObject;
import com.helger.mime.CMimeType;
import com.helger.phase4.CAS4;
import com.helger.phase4.attachment.AS4OutgoingAttachment;
import com.helger.phase4.crypto.*;
import com.helger.phase4.ebms3header.Ebms3SignalMessage;
import com.helger.phase4.incoming.IAS4IncomingMessageState;
import com.helger.phase4.sender.AS4Sender;
import com.helger.phase4.sender.IAS4SignalMessageValidationResultHandler;
import java.io.File;
import java.net.URI;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import org.apache.wss4j.dom.message.WSSecEncrypt;
import org.apache.xml.security.encryption.params.ConcatKDFParams;

/** Sends one message. Throws unless the answer is an error signal or a signed receipt with our digests. */
final class Sender implements IAS4SignalMessageValidationResultHandler {
    private final Keys keys;
    private final Map<String, String> options;
    private final List<String> problems = new ArrayList<>();
    private boolean digestsMatch;
    private IJsonObject result;

    Sender(Keys keys, Map<String, String> options) {
        this.keys = keys;
        this.options = options;
    }

    IJsonObject send() throws Exception {
        if (!"127.0.0.1".equals(URI.create(options.get("url")).getHost()))
            throw new IllegalArgumentException("this peer sends to loopback only");
        var builder = addressed();
        if (options.containsKey("file"))
            builder.payload(AS4OutgoingAttachment.builder().data(new File(options.get("file")))
                .mimeType(CMimeType.APPLICATION_OCTET_STREAM).compressionGZIP());
        // The certificates name an MP-ID, not a host. Their chain is still verified.
        builder.httpClientFactory(new HttpClientSettings().setSSLContext(keys.tls).setHostnameVerifierVerifyAll())
            .cryptoFactorySign(keys.signing).cryptoFactoryCrypt(keys.encryption)
            .withSigningParams(Profile::signing).withCryptParams(this::encryption)
            .receiverCertificate(keys.certificates(options.getOrDefault("encrypt_for", options.get("to")))[0])
            .signalMsgValidationResultHdl(this)
            .signalMsgConsumer((signal, metadata, state) -> result = read(signal, state))
            .sendMessage();
        if (result == null) problems.add("phase4 accepted no signal from the answer");
        if (!problems.isEmpty()) throw new IllegalStateException(String.join("; ", problems));
        return result;
    }

    private AS4Sender.BuilderUserMessage addressed() {
        String name = options.getOrDefault("purpose", "edifact"), to = options.get("to");
        Profile.Purpose purpose = Profile.PURPOSES.get(name);
        return AS4Sender.builderUserMessage().as4ProfileID(Profile.ID)
            .pmode(Profile.pmode(name, keys.mpId, to)).pmodeResolver(Profile::resolve)
            .fromPartyIDType(Profile.PARTY_TYPE).fromPartyID(keys.mpId).fromRole(CAS4.DEFAULT_INITIATOR_URL)
            .toPartyIDType(Profile.PARTY_TYPE).toPartyID(to).toRole(CAS4.DEFAULT_RESPONDER_URL)
            .agreementRef(Profile.AGREEMENT).service(purpose.service()).action(purpose.action()).conversationID("")
            .messageID(options.get("id")).forceMimeMessage(!options.containsKey("plain_soap"))
            .endpointURL(options.get("url"));
    }

    private void encryption(AS4CryptParams params) {
        params.setKeyAgreementMethod(ECryptoKeyAgreementMethod.ECDH_ES)
            .setKeyDerivationMethod(ECryptoKeyDerivationMethod.CONCAT_KDF)
            .setKeyWrapAlgorithm(ECryptoKeyWrapAlgorithm.AES_128)
            .setKeyIdentifierType("reference".equals(options.get("key_identifier"))
                ? ECryptoKeyIdentifierType.SKI_KEY_IDENTIFIER : ECryptoKeyIdentifierType.X509_SKI_KEY_IDENTIFIER);
        if ("wss4j".equals(options.get("kdf"))) return;
        params.setWSSecEncryptCustomizer(new IWSSecEncryptCustomizer() {
            @Override
            public void customize(WSSecEncrypt encrypt) {
                encrypt.setKeyDerivationParameters(ConcatKDFParams
                    .createBuilder(128, "http://www.w3.org/2001/04/xmlenc#sha256")
                    .algorithmID("").partyUInfo("").partyVInfo("").build());
            }
        });
    }

    private IJsonObject read(Ebms3SignalMessage signal, IAS4IncomingMessageState state) {
        JsonArray errors = new JsonArray();
        signal.getError().forEach(error -> errors.add(error.getErrorCode()));
        String signer = state.isSoapSignatureChecked() ? Keys.mpId(state.getSigningCertificate()) : "";
        if (errors.isEmpty()) {
            if (!digestsMatch) problems.add("the receipt does not have the digests that were signed");
            if (!signer.equals(options.get("to"))) problems.add("the receipt is signed by '" + signer + "'");
            if (!options.get("id").equals(state.getRefToMessageID())) problems.add("the receipt is for another message");
        }
        return new JsonObject().add("errors", errors).add("signer", signer).add("refers_to", state.getRefToMessageID());
    }

    @Override
    public void onSuccess() {
        digestsMatch = true;
    }

    @Override
    public void onError(String problem) {
        problems.add(problem);
    }

    @Override
    public void onNotApplicable() {}
}
