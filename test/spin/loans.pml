/* A shard as a borrower: cache/page/loans.c. As in shard.pml, every inline is one step. */

#define LOAN_SERVED 1
#define LOAN_GO_HOME 2
#define LOAN_WAIT 3
#define LOAN_FETCH 4

#define LOAN loan[node]
#define is_exclusive(node) request[borrower(node)].exclusive

bool trip_under_way[NODES];

inline begin_fetch(node, reads)
{
    LOAN.away = true;
    if :: reads -> LOAN.piece = page :: else fi;
    verdict = LOAN_FETCH
}

/* With check_slice and copy_slice. The client `asks` if weigh has found enough evidence. */
inline loans_step(node)
{
    verdict = LOAN_GO_HOME;
    if
    :: LOAN.page == NO_PAGE ->
        if
        :: asks -> /* new_loan */
            LOAN.page = page;
            request[borrower(node)].pages = bit_of(page);
            is_exclusive(node) = request[me].exclusive;
            begin_fetch(node, !is_exclusive(node))
        :: else
        fi
    :: LOAN.page != NO_PAGE && LOAN.page != page -> /* make_room */
        LOAN.given_up = LOAN.given_up || !LOAN.away
    :: LOAN.page == page && LOAN.away ->
        if
        :: !waited || BUG == WAITS_FOR_EVERY_TRIP ->
            waited = true; verdict = LOAN_WAIT
        :: else
        fi
    :: else ->
        if
        :: LOAN.given_up || (request[me].exclusive && !is_exclusive(node) && BUG != WRITES_TO_SHARED_LOAN) ->
            LOAN.given_up = true
        :: else ->
            if
            :: request[me].exclusive -> frame_put(page, LOAN.copy); verdict = LOAN_SERVED
            :: !request[me].exclusive && (LOAN.valid || (LOAN.copy.covers && request[me].watched)) ->
                assert(!stale_read(page, LOAN.copy)); verdict = LOAN_SERVED
            :: else ->
                if
                :: LOAN.recalled && BUG != RENEWS_RECALLED_LOAN -> LOAN.given_up = true
                :: else -> begin_fetch(node, true)
                fi
            fi
        fi
    fi;
    asks = false
}

inline loans_finish_fetch(node)
{
    if :: LOAN.piece != NO_PAGE -> frame_merge(LOAN.copy, LOAN.read_newest); LOAN.valid = true :: else fi;
    LOAN.away = false; LOAN.piece = NO_PAGE; LOAN.read_newest = false;
    announce_changes(node)
}

inline lending_next_recall(node)
{
    shard[node].lending.state = LENDING_RECALLED;
    page = loan[other(node)].page;
    trip_under_way[node] = true
}

inline loans_recall(at, wanted) { loan[at].recalled = loan[at].recalled || loan[at].page == wanted }
inline loans_give_up_all(node) { LOAN.given_up = LOAN.page != NO_PAGE }

inline borrower_return_all(node)
{
    if :: LOAN.page != NO_PAGE -> home_await_change(node) :: else fi
}

/* return_time */
#define return_is_due(node) \
    (LOAN.page != NO_PAGE && !LOAN.away && (LOAN.given_up || LOAN.recalled || timers_run))

inline loans_begin_return(node)
{
    LOAN.away = true;
    if :: LOAN.copy.dirty -> LOAN.piece = LOAN.page :: else fi;
    trip_under_way[node] = true
}

/* With end_loan. */
inline loans_finish_return(node)
{
    LOAN.page = NO_PAGE; LOAN.piece = NO_PAGE;
    LOAN.away = false; LOAN.given_up = false; LOAN.recalled = false; LOAN.valid = false;
    forget_copy(LOAN.copy);
    forget_request(borrower(node));
    trip_under_way[node] = false;
    announce_changes(node)
}
