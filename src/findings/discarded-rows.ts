import { duration } from '../base/duration.js'
import { number } from '../base/words.js'
import type { DetectorKind } from './detector.js'
import { type Signed, tally } from './tally.js'
import { callOf } from './wording.js'

const KIND = 'discarded-rows'

function fixFor(cause: string): string {
  if (cause.startsWith('execute')) return 'Add .limit(1), since executeTakeFirst() sends no limit.'
  if (cause === '`distinct`')
    return 'Prisma applies `distinct` in memory. Use groupBy, or SELECT DISTINCT in raw SQL.'
  if (cause === '`cursor`') {
    return 'Prisma pages in memory when a sort key can be null. Sort by required fields, or filter with `gt` in place of `cursor`.'
  }
  return "Prisma applies it in memory, after fetching the related rows of all parents. Use relationLoadStrategy: 'join' (the relationJoins preview feature), or narrow the relation with `where`."
}

/** An ORM fetches many rows, and hands only a few of them on. */
export const discardedRows: DetectorKind = {
  kind: KIND,
  bySign: true,
  create: tally(KIND, ({ sign, durationMs }: Signed<typeof KIND>) => ({
    ms: durationMs,
    weight: sign.fetched,
    line: sign.line,
    words: (sample) => ({
      did: `threw rows away in ${callOf(sample)}`,
      more: `Because of ${sign.cause}, it fetched ${number(sign.fetched)}, returned ${number(sign.returned)}, and took ${duration(durationMs)}.`,
      fix: fixFor(sign.cause),
    }),
  })),
}
