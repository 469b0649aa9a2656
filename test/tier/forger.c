/* A library to preload. Ahead of each request that Cistern sends over UCX, it sends forgeries of
 * it, full of junk, and for each appends a line to the file FORGER_JOURNAL.
 *
 * FORGER_SERVICE says which requests: "page" for the page cache's, or "part" for the tier's. */
#include <dlfcn.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <ucp/api/ucp.h>
#include <unistd.h>

#include "runtime/message.h"

enum { JUNK = 0xa5 };

enum flaw { FLAW_KEY, FLAW_LONG_PAYLOAD, FLAW_SHORT_PAYLOAD, FLAW_BACKWARD_RANGE, FLAWS };

struct forgery {
    struct message message;
    char payload[];
};

static ucs_status_ptr_t send_on(ucp_ep_h endpoint, unsigned handler, const void *header,
                                size_t header_size, const void *payload, size_t size,
                                const ucp_request_param_t *parameters)
{
    __typeof__(ucp_am_send_nbx) *next = dlsym(RTLD_NEXT, "ucp_am_send_nbx");

    return next(endpoint, handler, header, header_size, payload, size, parameters);
}

static void on_sent(void *operation, ucs_status_t status, void *forgery)
{
    if (status != UCS_OK)
        abort();
    free(forgery);
    if (operation)
        ucp_request_free(operation);
}

/* A request about a part begins with the folder of its catalogue. Gives that one's size, or 0. */
static size_t folder_size_of(const char *payload, size_t size)
{
    size_t length = size && payload[0] == '/' ? strnlen(payload, size) : 0;

    return length && length < size && strstr(payload, "/cistern-") ? length + 1 : 0;
}

/* It is sent eagerly, so that it is judged before the true request is answered. */
static void forge(ucp_ep_h endpoint, unsigned handler, const struct message *message,
                  const char *payload, size_t size, enum flaw flaw)
{
    struct forgery *forgery = malloc(sizeof *forgery + size + 1);
    const char *path = getenv("FORGER_JOURNAL");
    int journal = path ? open(path, O_WRONLY | O_APPEND | O_CLOEXEC) : -1;

    if (!forgery || journal < 0)
        abort();
    forgery->message = *message;
    forgery->message.call = 0; /* nobody waits for the refusal */
    memset(forgery->payload, JUNK, size + 1);
    if (size)
        memcpy(forgery->payload, payload, folder_size_of(payload, size));
    if (flaw == FLAW_KEY)
        forgery->message.credentials.key[message->call % 2] ^= UINT64_C(1) << message->call % 64;
    if (flaw == FLAW_BACKWARD_RANGE)
        forgery->message.end = message->start - 1;
    size += (flaw == FLAW_LONG_PAYLOAD) - (flaw == FLAW_SHORT_PAYLOAD);
    dprintf(journal, "%d\n", flaw);
    close(journal);

    ucp_request_param_t parameters = {.op_attr_mask = UCP_OP_ATTR_FIELD_CALLBACK |
                                                      UCP_OP_ATTR_FIELD_USER_DATA |
                                                      UCP_OP_ATTR_FIELD_FLAGS,
                                      .flags = UCP_AM_SEND_FLAG_REPLY | UCP_AM_SEND_FLAG_EAGER,
                                      .cb.send = on_sent,
                                      .user_data = forgery};
    ucs_status_ptr_t pending = send_on(endpoint, handler, &forgery->message, sizeof *message,
                                       forgery->payload, size, &parameters);
    if (!UCS_PTR_IS_PTR(pending))
        on_sent(NULL, UCS_PTR_STATUS(pending), forgery);
}

ucs_status_ptr_t ucp_am_send_nbx(ucp_ep_h endpoint, unsigned handler, const void *header,
                                 size_t header_size, const void *payload, size_t size,
                                 const ucp_request_param_t *parameters)
{
    const char *service = getenv("FORGER_SERVICE");
    bool is_request = header_size == sizeof(struct message) &&
                      parameters->op_attr_mask & UCP_OP_ATTR_FIELD_FLAGS &&
                      parameters->flags & UCP_AM_SEND_FLAG_REPLY;

    if (is_request && service &&
        strcmp(service, folder_size_of(payload, size) ? "part" : "page") == 0)
        for (enum flaw flaw = 0; flaw < FLAWS; flaw++)
            if (size || flaw != FLAW_SHORT_PAYLOAD)
                forge(endpoint, handler, header, payload, size, flaw);
    return send_on(endpoint, handler, header, header_size, payload, size, parameters);
}
