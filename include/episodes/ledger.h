/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * The ledger: what each cgroup did when, and under which limits.
 *
 * An lruvec only has sums since load, which pass to its parent when the cgroup goes. So each scan
 * of the memcgs ends with a tick of the ledger. The tick takes what the sums have gained since the
 * last one, and books it to the cgroup's present period and episode:
 *
 *    refaults     ..#####......###########.........####..
 *    periods      |--------- 24M ---------|---- 46M -----| removed
 *    episodes      |-----|    |-----------|       |------|
 *
 * A period lasts while no limit on the cgroup's path changes. An episode is a part of a period in
 * which the cgroup thrashes. The last ones are kept after they have ended, with copies of the names
 * that they need, so nothing here pins a cgroup or a file. The per-page path does not come here.
 *
 *    memcgs.c    from the kernel's memcgs to sightings; all else takes plain data
 *    ledger.c    the ledger's memory, its accounts and its log of events
 *    tick.c      the steps of a tick, and the rules for when an episode begins and ends
 *    collect.c   from the lruvecs of an account to tallies
 *    stretch.c   opening, ending and dropping periods and episodes
 *    files.c     the files of an episode
 *    procs.c     its processes
 *    sizes.c     what each cgroup holds besides cache
 *    stalls.c    the time that a cgroup stands still without refaults
 *    tallies.c   lists of tallies
 *
 * The lruvec tree's mutex protects everything, unless a comment says otherwise. Times are
 * CLOCK_MONOTONIC in milliseconds, and sizes are in pages.
 */
#ifndef WST_LEDGER_H
#define WST_LEDGER_H

#include <linux/kfifo.h>
#include <linux/llist.h>
#include <linux/rbtree.h>

#include "shared/tally.h"
#include "tracker/tracker.h"

#define WST_EPISODE_FILES	16
#define WST_EPISODE_PROCS	12
#define WST_LOG_EVENTS		256
#define WST_HEAVY_FILES		32
#define WST_UNMOUNTS		256
/* A cgroup's limits are indexed by WST_LOG_MAX and WST_LOG_HIGH. */
#define WST_NR_LIMITS		2

/* A list of tallies, sorted by key, which has room for @room of them. All zero is an empty one. */
struct wst_tallies {
	struct wst_tally *all;
	unsigned int nr;
	unsigned int room;
};

/**
 * struct wst_sighting - the state of a memcg at one moment
 * @serial: its css.serial_nr
 * @parent: that of its parent, or 0 for the root
 * @id: the inode number of the cgroup's directory
 * @path: the cgroup's path; may be NULL if the memcg has an account already
 * @limit: its limits, or PAGE_COUNTER_MAX for none
 * @usage: the pages that are charged to it and its descendants; for the root, all that are in use
 * @high_events: how often it has been found over its memory.high
 * @pressure_us: the total of "some" in its memory.pressure
 * @has_psi: the kernel keeps that total
 * @oom_kills: its processes that the OOM killer has killed since it was created
 * @removed_ms: when it was found to be removed, or 0 if it is alive
 */
struct wst_sighting {
	u64 serial;
	u64 parent;
	u64 id;
	const char *path;
	unsigned long limit[WST_NR_LIMITS];
	unsigned long usage;
	unsigned long high_events;
	u64 pressure_us;
	bool has_psi;
	unsigned long oom_kills;
	u64 removed_ms;
};

/**
 * struct wst_sizes - what a memcg itself holds, with its dead descendants but without living ones
 * @held: all but cache: anon, shared memory, locked pages and kernel memory
 * @anon: the part of @held that is on the anon lists
 * @dead_anon: the part of that which belongs to dead descendants
 * @dead_cache: their cache
 * @least: the least of @held in the last span of time [0] and in the present one [1]
 * @child_ms: the last tick at which it had a child, living or just removed; or 0
 * @tree_anon: the pages on the anon lists, with those of all descendants
 * @tree_cache: likewise on the file lists
 * @children: during a tick, the usage of its children
 * @holder: during a tick, the account in its subtree that has the most @held
 */
struct wst_sizes {
	unsigned long held;
	unsigned long anon;
	unsigned long dead_anon;
	unsigned long dead_cache;
	unsigned long least[2];
	u64 child_ms;
	unsigned long tree_anon;
	unsigned long tree_cache;
	unsigned long children;
	struct wst_account *holder;
};

/* How much @sizes->held has grown in the last five to ten minutes, or since load. */
static inline unsigned long wst_sizes_growth(const struct wst_sizes *sizes)
{
	return sizes->held - min3(sizes->held, sizes->least[0], sizes->least[1]);
}

/**
 * struct wst_stalls - what is needed to tell a memcg's stalls from one tick to the next
 * @high_events: that of the sighting, as far as it has been booked
 * @pressure_us: likewise
 * @credit_us: time that our timers have counted, and that PSI may yet report
 * @since_ms: when a stall was last worked out
 */
struct wst_stalls {
	unsigned long high_events;
	u64 pressure_us;
	u64 credit_us;
	u64 since_ms;
};

/**
 * struct wst_account - one memcg in the ledger
 * @node: link in the ledger's accounts, which are sorted by serial, until it is closed
 * @users: 1 until it is closed, plus its children and all that shows its name
 * @depth: levels below the root
 * @parent: the account of the parent memcg, or NULL
 * @name: the cgroup's path
 * @last: the latest sighting, without its path
 * @limit: the limits as of the last tick
 * @oom_kills: the OOM kills that have been booked, or were from before the load
 * @tick: the number of the tick for which it was last seen
 * @signature: the sum of some counters at the last collection, which tells that nothing happened
 * @booked: the sums of its lruvecs as far as they have been booked
 * @unsure: @booked cannot be relied on, so the next gain is not known and is left out
 * @active_ms: the last tick at which something had happened in it or below it
 * @slice: during a tick, what it has gained since the last one
 * @boundary_ms: during a tick, when a limit on its path changed, or 0 if none did
 * @sizes: what it holds
 * @stalls: how far its stalls have been booked
 * @period: its present period; NULL until something happens in it or below it
 * @episode: its present episode, which may be tentative, or NULL
 */
struct wst_account {
	struct rb_node node;
	unsigned int users;
	unsigned int depth;
	struct wst_account *parent;
	char *name;
	struct wst_sighting last;
	unsigned long limit[WST_NR_LIMITS];
	unsigned long oom_kills;
	unsigned long tick;
	unsigned long signature;
	struct wst_tallies booked;
	bool unsure;
	u64 active_ms;
	struct wst_tallies slice;
	u64 boundary_ms;
	struct wst_sizes sizes;
	struct wst_stalls stalls;
	struct wst_stretch *period;
	struct wst_stretch *episode;
};

/**
 * struct wst_episode_file - what one entry of the file stats gained during an episode
 * @next: the episode's next file
 * @user: the cgroup that used the file
 * @name: a copy of the entry's name, or NULL
 * @ticket: the entry's ticket
 * @ino: the file's inode number
 * @dev: the device of its filesystem
 * @text: it was mapped executable
 * @unmounted: its filesystem has been unmounted
 * @ticks: the ticks in which it gained something
 * @index: where the entry is in the table
 * @error: the most refaults that it can have had in the episode before it was listed
 * @distance: the entry's typical refault distance since load
 * @footprint: wst_footprint() of the entry's counts since load
 * @count: the counts of &enum wst_file_count
 */
struct wst_episode_file {
	struct wst_episode_file *next;
	struct wst_account *user;
	char *name;
	u64 ticket;
	u64 ino;
	dev_t dev;
	bool text;
	bool unmounted;
	unsigned int ticks;
	unsigned int index;
	unsigned long error;
	unsigned long distance;
	unsigned long footprint;
	unsigned long count[WST_NR_FILE_COUNTS];
};

/**
 * struct wst_proc_line - the counts of one entry of the process stats, with the names that it needs
 * @proc: the process
 * @ticket: the entry's ticket
 * @user: the cgroup of the pages; NULL if the line is unused
 * @home: the cgroup of the process, or NULL if that is not known
 * @error: the most refaults that the process can have had before the line began
 * @crowd: the line also has counts of other processes of the same name
 * @count: the counts of &enum wst_proc_count
 */
struct wst_proc_line {
	struct wst_proc proc;
	u64 ticket;
	struct wst_account *user;
	struct wst_account *home;
	unsigned long error;
	bool crowd;
	unsigned long count[WST_NR_PROC_COUNTS];
};

/* What a process did during an episode. */
struct wst_episode_proc {
	struct wst_episode_proc *next;
	struct wst_proc_line line;
};

/**
 * struct wst_stretch - a period or an episode
 * @node: link in the shelf's tree, which is sorted by @number
 * @ended: link in the shelf's list of those that have ended
 * @number: never reused; 0 for a tentative episode, which is on no shelf and in no view
 * @account: the cgroup
 * @ending: how it ended
 * @start_ms: when it began to count
 * @first_ms: when the cgroup began to thrash in it, or 0
 * @last_ms: when the cgroup last thrashed in it, or 0
 * @end_ms: when it ended or, while it is live, the time of the last tick
 * @refaulted: its refaults, and in an episode its rereads too
 * @mark: @refaulted at two earlier times, the older first, from which the present rate follows
 * @mark.ms: the time
 * @mark.refaulted: the count
 * @outstanding: in a period, the pages that were evicted in it and have not come back
 * @burst: in an episode, the pages that have thrashed since @burst_ms
 * @burst_ms: when the first of those came back
 * @tallies: its counts and gauges
 * @files: in an episode, a list of at most WST_EPISODE_FILES
 * @procs: in an episode, a list of at most WST_EPISODE_PROCS
 * @holder: in an episode, the cgroup that held most under the limit while it thrashed, or NULL
 */
struct wst_stretch {
	struct rb_node node;
	struct list_head ended;
	u64 number;
	struct wst_account *account;
	enum wst_ending ending;
	u64 start_ms;
	u64 first_ms;
	u64 last_ms;
	u64 end_ms;
	u64 refaulted;
	struct {
		u64 ms;
		u64 refaulted;
	} mark[2];
	u64 outstanding;
	u64 burst;
	u64 burst_ms;
	struct wst_tallies tallies;
	struct wst_episode_file *files;
	struct wst_episode_proc *procs;
	struct wst_account *holder;
};

/* All periods, or all episodes. The @nr_ended that have ended are also in @ended, oldest first. */
struct wst_shelf {
	struct rb_root all;
	struct list_head ended;
	unsigned int nr_ended;
};

/* A limit went from @before to @after, or the OOM killer killed @after processes. */
struct wst_log_event {
	struct wst_account *account;
	u64 at_ms;
	unsigned long before;
	unsigned long after;
	enum wst_log_kind kind;
};

/**
 * struct wst_file_mark - what the ledger knows of one entry of the file stats
 * @ticket: the entry's ticket, for which the rest holds
 * @removed: the id of the cgroup that used the file if that has been removed, or else 0
 * @booked: the low bits of the entry's counts as far as they have been booked
 */
struct wst_file_mark {
	u64 ticket;
	u64 removed;
	u32 booked[WST_NR_FILE_COUNTS];
};

/* What the entry @index of the file stats, which has @ticket, has gained in this tick. */
struct wst_file_gain {
	struct wst_account *user;
	unsigned int index;
	u64 ticket;
	u32 count[WST_NR_FILE_COUNTS];
};

/**
 * struct wst_ledger - the periods, episodes and events of all cgroups
 * @tracker: the tracker whose counts it books, and whose budget it is charged to
 * @accounts: those of the memcgs that were alive at the last tick
 * @periods: the periods
 * @episodes: the episodes that are not tentative
 * @last_number: the number that was last given to a period or an episode
 * @log: a ring of the last WST_LOG_EVENTS events
 * @nr_events: how many events there have ever been
 * @marks: one for each entry of the file stats
 * @procs: a line for each entry of the process stats, with its counts as far as they are booked
 * @heavy: during a tick, the files of which most was evicted
 * @nr_heavy: the length of @heavy
 * @sums: room to add up the lruvecs of one account
 * @path: room for one path, of PATH_MAX bytes
 * @tick: the number of ticks so far
 * @last_ms: the time of the last tick
 * @now_ms: the time of this one
 * @files_ms: the time of the last tick that booked the file stats
 * @nr_periods: during a tick, the accounts that have a period or are about to get one
 * @no_room: trimming shadows has failed to make room in this tick, so it is not tried again
 * @quiet_ms: an episode ends when its cgroup has not thrashed for this long; set without a lock
 * @account_bytes: the memory in accounts and their names
 * @bytes: all else that it holds besides its tables; atomic, as the hook on rmdir allocates
 * @lost: how often something could not be booked, or was dropped early; likewise
 * @farewells: sightings of cgroups that were removed since the last tick; needs no lock
 * @unmounts: the devices of the filesystems that were unmounted since the last tick
 * @unmounts_lock: orders those who add to @unmounts; the tick takes from it without the lock
 */
struct wst_ledger {
	struct wst_tracker *tracker;
	struct rb_root accounts;
	struct wst_shelf periods;
	struct wst_shelf episodes;
	u64 last_number;
	struct wst_log_event *log;
	u64 nr_events;
	struct wst_file_mark *marks;
	struct wst_proc_line *procs;
	struct wst_file_gain heavy[WST_HEAVY_FILES];
	unsigned int nr_heavy;
	struct wst_tallies sums;
	char *path;
	unsigned long tick;
	u64 last_ms;
	u64 now_ms;
	u64 files_ms;
	long nr_periods;
	bool no_room;
	unsigned int quiet_ms;
	atomic_long_t account_bytes;
	atomic_long_t bytes;
	atomic_long_t lost;
	struct llist_head farewells;
	DECLARE_KFIFO(unmounts, dev_t, WST_UNMOUNTS);
	spinlock_t unmounts_lock;	/* no other lock is taken inside it */
};

/* memcgs.c: the ledger of wst_live, which the scans of the memcgs keep and the views show. */
extern struct wst_ledger wst_live_ledger;

int wst_episodes_init(void);
void wst_episodes_exit(void);
void wst_episodes_farewell(struct mem_cgroup *memcg, const char *path);

/* ledger.c */
int wst_ledger_init(struct wst_ledger *ledger, struct wst_tracker *tracker, u64 now_ms);
void wst_ledger_exit(struct wst_ledger *ledger);
void wst_ledger_observe(struct wst_ledger *ledger, const struct wst_sighting *sighting);
struct wst_account *wst_account_find(struct wst_ledger *ledger, u64 serial);

/* tick.c */
void wst_ledger_tick(struct wst_ledger *ledger, u64 now_ms);

/* files.c */
void wst_ledger_note_unmount(struct wst_ledger *ledger, dev_t dev);

/* stretch.c */
struct wst_stretch *wst_stretch_from(const struct wst_shelf *shelf, u64 number);

/* tallies.c */
u64 wst_tallies_total(const struct wst_tallies *tallies, enum wst_tally_kind kind);
u64 wst_tallies_at(const struct wst_tallies *tallies, enum wst_tally_kind kind, unsigned int depth);

#endif /* WST_LEDGER_H */
