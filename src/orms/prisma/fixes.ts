import { type Fixes, pageOrStream } from '../orm.js'

const LIMITS: Record<string, string | undefined> = {
  '`distinct`':
    'Prisma applies `distinct` in memory. Use groupBy if only those fields are needed, and otherwise raw SQL that keeps one row for each.',
  '`cursor`':
    'Prisma pages in memory unless the order is unique and cannot be null. End `orderBy` with a unique field, such as the id, and sort only by required fields.',
}

export const FIXES: Fixes = {
  addFilter:
    'Give it a `where`, and check its values: Prisma drops a filter that is undefined. The strictUndefinedChecks preview feature makes that an error.',
  limitRows: (cause) =>
    LIMITS[cause] ??
    "Prisma applies it in memory, after fetching the related rows of all parents. Use relationLoadStrategy: 'join' (the relationJoins preview feature), or narrow the relation with `where`.",
  addLimit(isRelation, cause = '') {
    if (isRelation)
      return 'Narrow the included relation with `where`, use `_count` if only its size is needed, or read it a page at a time in a call of its own.'
    const page = pageOrStream(
      '`take` and an `orderBy` that ends in a unique field',
      'read them page by page',
    )
    return cause in LIMITS ? `${LIMITS[cause]} ${page}` : page
  },
  keepFilter:
    'Check the value before the call. The strictUndefinedChecks preview feature makes undefined an error, and has Prisma.skip for a filter that is meant to be left out.',
  offset: '`skip`',
  asArray: undefined,
}
