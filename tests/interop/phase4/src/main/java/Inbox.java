import com.helger.collection.commons.ICommonsList;
import com.helger.http.header.HttpHeaderMap;
import com.helger.json.IJsonObject;
import com.helger.json.JsonArray;
import com.helger.json.JsonObject;
import com.helger.phase4.attachment.WSS4JAttachment;
import com.helger.phase4.ebms3header.*;
import com.helger.phase4.error.AS4ErrorList;
import com.helger.phase4.incoming.IAS4IncomingMessageMetadata;
import com.helger.phase4.incoming.IAS4IncomingMessageState;
import com.helger.phase4.incoming.spi.*;
import com.helger.phase4.model.error.EEbmsError;
import com.helger.phase4.model.pmode.IPMode;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Locale;
import java.util.UUID;
import org.w3c.dom.Node;

/** The application behind phase4. It demands what phase4 does not: a signature, encryption and compression. */
final class Inbox implements IAS4IncomingMessageProcessorSPI {
    private final Path folder;
    private JsonArray messages = new JsonArray();

    Inbox(Path folder) {
        this.folder = folder;
    }

    /** What has come since the last call. */
    synchronized IJsonObject take() {
        JsonArray taken = messages;
        messages = new JsonArray();
        return new JsonObject().add("messages", taken);
    }

    @Override
    public AS4MessageProcessorResult processAS4UserMessage(IAS4IncomingMessageMetadata metadata, HttpHeaderMap headers,
            Ebms3UserMessage message, IPMode pmode, Node body, ICommonsList<WSS4JAttachment> parts,
            IAS4IncomingMessageState state, AS4ErrorList errors) {
        try {
            check(metadata, message, state);
            IJsonObject entry = new JsonObject().add("id", state.getMessageID()).add("purpose", pmode.getID());
            if (parts != null && parts.isNotEmpty()) store(entry, message, parts, state);
            synchronized (this) {
                messages.add(entry);
            }
            return AS4MessageProcessorResult.createSuccess();
        } catch (IOException | IllegalStateException error) {
            errors.add(EEbmsError.EBMS_POLICY_NONCOMPLIANCE.errorBuilder(Locale.US)
                .refToMessageInError(state.getMessageID()).errorDetail(error.getMessage()).build());
            return AS4MessageProcessorResult.createFailure();
        }
    }

    private static void check(IAS4IncomingMessageMetadata metadata, Ebms3UserMessage message, IAS4IncomingMessageState state) {
        Ebms3PartyId from = message.getPartyInfo().getFrom().getPartyIdAtIndex(0);
        demand(state.isSoapSignatureChecked(), "not signed");
        demand(Keys.mpId(state.getSigningCertificate()).equals(from.getValue()), "signed by another party");
        demand(Keys.mpId(metadata.remoteTlsCerts().get(0)).equals(from.getValue()), "TLS by another party");
        demand(Profile.PARTY_TYPE.equals(from.getType()), "wrong party type");
        demand(message.getCollaborationInfo().getConversationId().isEmpty(), "ConversationId is not empty");
    }

    private void store(IJsonObject entry, Ebms3UserMessage message, ICommonsList<WSS4JAttachment> parts,
            IAS4IncomingMessageState state) throws IOException {
        demand(parts.size() == 1, "more than one payload");
        demand(state.isSoapDecrypted(), "not encrypted");
        demand(state.hasCompressedAttachmentIDs(), "not compressed");
        Path file = folder.resolve(UUID.randomUUID().toString());
        try (var content = parts.get(0).getSourceStream()) {
            Files.copy(content, file);
        }
        JsonObject properties = new JsonObject();
        for (Ebms3Property each : message.getPayloadInfo().getPartInfoAtIndex(0).getPartProperties().getProperty())
            properties.add(each.getName(), each.getValue());
        entry.add("file", file.toString()).add("properties", properties);
    }

    private static void demand(boolean condition, String otherwise) {
        if (!condition) throw new IllegalStateException(otherwise);
    }

    @Override
    public AS4SignalMessageProcessorResult processAS4SignalMessage(IAS4IncomingMessageMetadata metadata,
            HttpHeaderMap headers, Ebms3SignalMessage signal, IPMode pmode, IAS4IncomingMessageState state,
            AS4ErrorList errors) {
        throw new UnsupportedOperationException("signals come only as answers");
    }

    @Override
    public void processAS4ResponseMessage(IAS4IncomingMessageMetadata metadata, IAS4IncomingMessageState state,
            String id, byte[] response, boolean available, AS4ErrorList errors) {}
}
