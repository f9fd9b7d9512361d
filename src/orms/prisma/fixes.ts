import type { Fixes } from '../orm.js'

const LIMITS: Record<string, string | undefined> = {
  '`distinct`': 'Prisma applies `distinct` in memory. Use groupBy, or SELECT DISTINCT in raw SQL.',
  '`cursor`':
    'Prisma pages in memory when a sort key can be null. Sort by required fields, or filter with `gt` in place of `cursor`.',
}

export const FIXES: Fixes = {
  addFilter:
    'Give it a `where`, and check its values: Prisma drops a filter that is undefined. The strictUndefinedChecks preview feature makes that an error.',
  limitRows: (cause) =>
    LIMITS[cause] ??
    "Prisma applies it in memory, after fetching the related rows of all parents. Use relationLoadStrategy: 'join' (the relationJoins preview feature), or narrow the relation with `where`.",
}
