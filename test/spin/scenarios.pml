/* What a search covers, chosen with -D:
 *
 *     SCENARIO   what each client may do, in any order and any number of times
 *     BUG        a fault to plant; none by default
 *     VICTIM     the client to watch for starvation; without it, deadlock and the assertions */

#define READS 1   /* the watched byte, if it is in the page */
#define WRITES 2
#define SKIMS 4   /* reads other bytes */
#define PATCHES 8 /* writes other bytes */
#define SYNCS 16
#define BORROWS 32
#define PAGE_0 64
#define PAGE_1 128
#define PAGE_2 256
#define PAGES_0_AND_1 512 /* in one atomic request */

#define QUEUE 1
#define ASCENDING 2
#define POOL 3
#define LOANS 4
#define SYNCED_READER 5
#define SYNCED_WRITER 6
#define NEIGHBOURS 7
#define LOCKED_LOAN 8
#define THREE_ASCENDING 9
#define BUSY_LOANS 10
#define CROSSED_LOANS 11
#define EVICTED_LOAN 12

#if SCENARIO == QUEUE /* a writer among readers whose locks overlap */
#define CLIENT_0 (PATCHES | PAGE_0)
#define CLIENT_1 (READS | PAGES_0_AND_1)
#define CLIENT_2 (READS | PAGES_0_AND_1)
#elif SCENARIO == ASCENDING /* requests over two homes */
#define CLIENT_0 (READS | WRITES | PAGES_0_AND_1)
#define CLIENT_1 (READS | WRITES | PAGES_0_AND_1)
#elif SCENARIO == POOL /* two pages evict each other */
#define CLIENT_0 (READS | WRITES | SKIMS | PATCHES | SYNCS | PAGE_0)
#define CLIENT_1 (READS | WRITES | PAGE_0 | PAGE_2)
#elif SCENARIO == LOANS /* a page migrates, and its home wants it too */
#define CLIENT_0 (READS | WRITES | PAGE_0)
#define CLIENT_1 (READS | WRITES | SKIMS | BORROWS | PAGE_0)
#elif SCENARIO == SYNCED_READER /* a borrower syncs and reads again */
#define CLIENT_0 (WRITES | PAGE_0)
#define CLIENT_1 (READS | SYNCS | BORROWS | PAGE_0)
#elif SCENARIO == SYNCED_WRITER /* the home syncs what a borrower wrote */
#define CLIENT_0 (SYNCS)
#define CLIENT_1 (WRITES | PATCHES | BORROWS | PAGE_0)
#elif SCENARIO == NEIGHBOURS /* two clients share their node's loan */
#define CLIENT_0 (0)
#define CLIENT_1 (READS | BORROWS | PAGE_0)
#define CLIENT_2 (WRITES | BORROWS | PAGE_0)
#elif SCENARIO == EVICTED_LOAN /* a lent page loses its frame at the home */
#define CLIENT_0 (PATCHES | PAGE_2)
#define CLIENT_1 (READS | WRITES | BORROWS | PAGE_0)
#elif SCENARIO == LOCKED_LOAN /* a loan stands in the way of a request over two homes */
#define CLIENT_0 (READS | PAGES_0_AND_1)
#define CLIENT_1 (WRITES | BORROWS | PAGE_0)
#elif SCENARIO == THREE_ASCENDING /* a third request in the queue */
#define CLIENT_0 (PATCHES | PAGES_0_AND_1)
#define CLIENT_1 (READS | PATCHES | PAGES_0_AND_1)
#define CLIENT_2 (READS | PAGE_0)
#elif SCENARIO == BUSY_LOANS /* both sides of a loan do everything */
#define CLIENT_0 (READS | WRITES | SYNCS | PAGE_0)
#define CLIENT_1 (READS | WRITES | PATCHES | SYNCS | BORROWS | PAGE_0)
#elif SCENARIO == CROSSED_LOANS /* each node borrows the other's page, and wants its own */
#define CLIENT_0 (PATCHES | BORROWS | PAGE_0 | PAGE_1)
#define CLIENT_1 (WRITES | BORROWS | PAGE_0 | PAGE_1)
#else
#error "choose a SCENARIO"
#endif

#ifdef CLIENT_2
#define CLIENTS 3
#else
#define CLIENTS 2
#define CLIENT_2 0
#endif

#define does(client, what) (((client == 0 -> CLIENT_0 : (client == 1 -> CLIENT_1 : CLIENT_2)) & (what)) != 0)

#define KEEPS_HIGHER_LOCK 1
#define FORGETS_RECALL 2
#define READERS_JUMP_QUEUE 3
#define NOBODY_IS_OVERDUE 4
#define WAITS_FOR_EVERY_TRIP 5
#define RENEWS_RECALLED_LOAN 6
#define FILL_OVERWRITES_DIRTY 7
#define EVICTS_DIRTY_PAGE 8
#define WRITES_TO_SHARED_LOAN 9
#define SYNC_IGNORES_LOANS 10
#define LEAVES_RECALL_BEHIND 11

#ifndef BUG
#define BUG 0
#endif
