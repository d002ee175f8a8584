/* Order the rows so that the projection fills in few of their zeros, and note which it can skip.

   Frames and Hessians mix the entries of a group, so a row touches whole groups. Its reflection
   then spreads those to every later row that shares one of them. */
#include <stdint.h>

#include "state.h"

typedef uint64_t Word; /* a set of groups is a row of these, with a bit for each */
enum { BITS = 64 };

static bool holds(const Word *set, int g) { return set[g / BITS] >> g % BITS & 1; }

/* Mark the groups that a row touches. Returns how many entries they have. */
static int mark(const State *s, int source, Word *set)
{
    const double *numbers = s->problem.rows + (size_t)source * s->length;
    int entries = 0;
    for (int g = 0; g < s->problem.group_count; g++) {
        const Group *group = &s->groups[g];
        for (int e = group->start; e < group->start + group->length; e++)
            if (numbers[e] != 0) {
                set[g / BITS] |= (Word)1 << g % BITS;
                entries += group->length;
                break;
            }
    }
    return entries;
}

static bool meet(const Word *a, const Word *b, int words)
{
    for (int w = 0; w < words; w++)
        if (a[w] & b[w])
            return true;
    return false;
}

static void join(Word *to, const Word *from, int words)
{
    for (int w = 0; w < words; w++)
        to[w] |= from[w];
}

/* The entries of a set of groups. NULL if memory runs out. */
static Span *spans_of(State *s, const Word *set)
{
    Span *spans = allocate(s, s->problem.group_count / 2 + 2, sizeof(Span)), *last = spans;
    for (int g = 0; spans && g < s->problem.group_count; g++)
        if (holds(set, g)) {
            if (!last->count)
                last->first = s->groups[g].start;
            last->count += s->groups[g].length;
        } else if (last->count)
            last++;
    return spans;
}

void order_rows(State *s)
{
    int count = s->problem.row_count, words = s->problem.group_count / BITS + 1;
    int strips = padded(count) / STRIP;
    Word *sets = allocate(s, (size_t)(count + strips) * words, sizeof(Word));
    int *entries = allocate(s, count, sizeof(int));
    s->projection.spans = allocate(s, strips, sizeof(Span *));
    if (s->out_of_memory)
        return;
    for (int source = 0; source < count; source++) {
        entries[source] = mark(s, source, sets + source * words);
        int place = source;
        for (; place && entries[s->rows[place - 1].source] > entries[source]; place--)
            s->rows[place].source = s->rows[place - 1].source;
        s->rows[place].source = source;
    }
    Word *by_strip = sets + count * words;
    for (int i = 0; i < count; i++) {
        const Word *own = sets + s->rows[i].source * words;
        join(by_strip + i / STRIP * words, own, words);
        for (int j = i + 1; j < count; j++)
            if (meet(sets + s->rows[j].source * words, own, words))
                join(sets + s->rows[j].source * words, own, words);
    }
    for (int strip = 0; strip < strips; strip++)
        s->projection.spans[strip] = spans_of(s, by_strip + strip * words);
}
