/* The files that the kernel knows. An inode's id is its address. It remembers a name rather than
 * keep a descriptor, of which there are too few. */
#include "tools/mount/internal.h"

#include "runtime/file_io.h"

#include <errno.h>
#include <stdlib.h>

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER; /* guards the table, and its own fields */
static struct inode *inodes;
static struct inode root = {.type = S_IFDIR, .lock = PTHREAD_RWLOCK_INITIALIZER, .references = 1};

void inodes_start(const struct stat *status)
{
    root.key = (struct inode_key){status->st_dev, status->st_ino};
}

struct inode *inode_of(fuse_ino_t id)
{
    return id == FUSE_ROOT_ID ? &root
                              : (struct inode *)(uintptr_t)id; // NOLINT(performance-no-int-to-ptr)
}

fuse_ino_t inode_id(const struct inode *inode)
{
    return inode == &root ? FUSE_ROOT_ID : (uintptr_t)inode;
}

static void unlist(struct inode *inode)
{
    if (inode->listed && inodes)
        HASH_DEL(inodes, inode);
    inode->listed = false;
}

static void release(struct inode *inode, uint64_t references)
{
    for (; inode && inode != &root && !(inode->references -= references); references = 1) {
        struct inode *parent = inode->parent;

        unlist(inode);
        free(inode->name);
        free(inode);
        inode = parent;
    }
}

/* Another node may have turned folders inside out since they were last seen here. */
static int set_name(struct inode *inode, struct inode *parent, const char *name)
{
    struct inode *former = inode->parent;

    if (former == parent && strcmp(inode->name, name) == 0)
        return 0;
    for (const struct inode *above = parent; above != &root; above = above->parent)
        if (above == inode)
            return ESTALE;
    char *copy = strdup(name);
    if (!copy)
        return ENOMEM;
    free(inode->name);
    inode->name = copy;
    inode->parent = parent;
    parent->references++;
    release(former, 1);
    return 0;
}

static struct inode *find_or_add(const struct stat *status)
{
    struct inode_key key;
    struct inode *inode;

    memset(&key, 0, sizeof key);
    key.device = status->st_dev;
    key.number = status->st_ino;
    HASH_FIND(hh, inodes, &key, sizeof key, inode);
    if (inode && inode->type == (status->st_mode & S_IFMT))
        return inode;
    if (inode)
        unlist(inode); /* its number has gone to a file of another kind */
    if ((inode = malloc(sizeof *inode))) {
        *inode = (struct inode){.key = key,
                                .type = status->st_mode & S_IFMT,
                                .lock = PTHREAD_RWLOCK_WRITER_NONRECURSIVE_INITIALIZER_NP,
                                .listed = true};
        HASH_ADD(hh, inodes, key, sizeof key, inode);
        if (HASH_WAS_ADDED(inode))
            return inode;
    }
    free(inode);
    return NULL;
}

int inode_enter(struct inode *parent, const char *name, const struct stat *status,
                struct inode **result)
{
    pthread_mutex_lock(&mutex);
    struct inode *inode = find_or_add(status);
    int error = inode ? set_name(inode, parent, name) : ENOMEM;

    if (inode) {
        inode->references++;
        inode->found_at = clock_now();
    }
    if (error)
        release(inode, 1);
    pthread_mutex_unlock(&mutex);
    *result = error ? NULL : inode;
    return error;
}

void inode_hold(struct inode *inode)
{
    pthread_mutex_lock(&mutex);
    inode->references++;
    pthread_mutex_unlock(&mutex);
}

void inode_release(struct inode *inode, uint64_t references)
{
    pthread_mutex_lock(&mutex);
    release(inode, references);
    pthread_mutex_unlock(&mutex);
}

void inode_retire(struct inode *inode)
{
    pthread_mutex_lock(&mutex);
    unlist(inode);
    pthread_mutex_unlock(&mutex);
}

/* Puts text before what is at `start`, or returns NULL if the buffer has no room for it. */
static char *prepend(char *start, const char *buffer, const char *text)
{
    ptrdiff_t length = (ptrdiff_t)strlen(text);

    return start && start - buffer >= length ? memcpy(start - length, text, (size_t)length) : NULL;
}

static int build_path(const struct inode *inode, char path[PATH_MAX])
{
    char *start = path + PATH_MAX - 1;

    *start = '\0';
    pthread_mutex_lock(&mutex);
    for (; inode != &root && inode->listed; inode = inode->parent)
        start = prepend(prepend(start, path, inode->name), path, "/");
    pthread_mutex_unlock(&mutex);
    if (inode != &root)
        return ESTALE;
    if (!(start = prepend(start, path, mounted.root)))
        return ENAMETOOLONG;
    memmove(path, start, strlen(start) + 1);
    return 0;
}

/* The kernel never asks again about a folder that a program is in, or has open. */
static int check_folder(struct inode *folder, const char *path)
{
    struct stat status;
    int64_t now = clock_now();

    if (now < folder->found_at + FOLDER_TIMEOUT)
        return 0;
    int error = CALL_ERROR(lstat(path, &status));
    if (error || status.st_ino != folder->key.number || !S_ISDIR(status.st_mode))
        return error && error != ENOENT && error != ENOTDIR ? error : ESTALE;
    folder->found_at = now;
    return 0;
}

int inode_path(struct inode *inode, const char *name, char path[PATH_MAX])
{
    int error = build_path(inode, path);

    if (!error && S_ISDIR(inode->type))
        error = check_folder(inode, path);
    if (error || !name)
        return error;
    size_t used = strlen(path);
    return (size_t)snprintf(path + used, PATH_MAX - used, "/%s", name) < PATH_MAX - used
               ? 0
               : ENAMETOOLONG;
}
