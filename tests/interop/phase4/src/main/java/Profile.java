import com.helger.base.state.ETriState;
import com.helger.phase4.CAS4;
import com.helger.phase4.attachment.EAS4CompressionMode;
import com.helger.phase4.crypto.*;
import com.helger.phase4.mgr.MetaAS4Manager;
import com.helger.phase4.model.EMEP;
import com.helger.phase4.model.EMEPBinding;
import com.helger.phase4.model.pmode.*;
import com.helger.phase4.model.pmode.leg.*;
import com.helger.phase4.profile.AS4Profile;
import com.helger.phase4.wss.EWSSVersion;
import java.util.Map;

/** The BDEW profile's parameters as a P-Mode, written apart from the gateway's constants. */
final class Profile {
    static final String ID = "bdew";
    private static final String BDEW = "https://www.bdew.de/as4/communication/";
    private static final String EBMS = "http://docs.oasis-open.org/ebxml-msg/ebms/v3.0/ns/core/200704/";
    static final String AGREEMENT = BDEW + "agreement";
    static final String PARTY_TYPE = "urn:oasis:names:tc:ebcore:partyid-type:unregistered:BDEW";

    record Purpose(String service, String action) {}

    static final Map<String, Purpose> PURPOSES = Map.of(
        "edifact", new Purpose(BDEW + "services/MP", "http://docs.oasis-open.org/ebxml-msg/as4/200902/action"),
        "test", new Purpose(EBMS + "service", EBMS + "test"),
        "requestSwitch", new Purpose(BDEW + "services/pathSwitch", BDEW + "actions/requestSwitch"),
        "confirmSwitch", new Purpose(BDEW + "services/pathSwitch", BDEW + "actions/confirmSwitch"));

    /** True if phase4-profile-bdew is on the class path; its validator then judges every message too. */
    static boolean register() {
        var profiles = MetaAS4Manager.getProfileMgr();
        if (profiles.getProfileOfID(ID) != null) return true;
        profiles.registerProfile(new AS4Profile(ID, "BDEW parameters", () -> null,
            (from, to, address) -> pmode("edifact", from, to), IPModeIDProvider.DEFAULT_DYNAMIC, false, true));
        return false;
    }

    /** Null for a service and action that the profile does not have. */
    static IPMode resolve(String id, String service, String action, String from, String to, String agreement, String url) {
        for (var each : PURPOSES.entrySet())
            if (each.getValue().equals(new Purpose(service, action)) && AGREEMENT.equals(agreement))
                return pmode(each.getKey(), from, to);
        return null;
    }

    static PMode pmode(String name, String from, String to) {
        Purpose purpose = PURPOSES.get(name);
        ETriState yes = ETriState.TRUE;
        PModeLeg leg = new PModeLeg(
            PModeLegProtocol.createForDefaultSoapVersion(null),
            PModeLegBusinessInformation.create(purpose.service(), purpose.action(), null, CAS4.DEFAULT_MPC_ID),
            new PModeLegErrorHandling(null, null, yes, yes, yes, yes), null, security());
        return new PMode(name,
            new PModeParty(PARTY_TYPE, from, EBMS + "initiator", null, null),
            new PModeParty(PARTY_TYPE, to, EBMS + "responder", null, null),
            AGREEMENT, EMEP.ONE_WAY, EMEPBinding.PUSH, leg, null,
            new PModePayloadService(EAS4CompressionMode.GZIP), new PModeReceptionAwareness(yes, yes, 0, 1000, yes));
    }

    /** The token is then a whole path, X509PKIPathv1. */
    static AS4SigningParams signing(AS4SigningParams params) {
        return params.setSecurityProvider(Keys.BC).setUseSingleCertificate(false);
    }

    private static PModeLegSecurity security() {
        PModeLegSecurity security = new PModeLegSecurity();
        security.setSendReceipt(true);
        security.setSendReceiptReplyPattern(EPModeSendReceiptReplyPattern.RESPONSE);
        security.setSendReceiptNonRepudiation(true);
        security.setX509SignatureHashFunction(ECryptoAlgorithmSignDigest.DIGEST_SHA_256);
        security.setX509SignatureAlgorithm(ECryptoAlgorithmSign.ECDSA_SHA_256);
        security.setX509EncryptionMinimumStrength(128);
        security.setX509EncryptionAlgorithm(ECryptoAlgorithmCrypt.AES_128_GCM);
        security.setPModeAuthorize(false);
        security.setWSSVersion(EWSSVersion.WSS_111);
        return security;
    }
}
