import type { Fixes } from '../orm.js'

export const FIXES: Fixes = {
  addFilter:
    'Add a .where(), and check what it gets: Drizzle drops a condition that is undefined, as and() and or() are when all their parts are.',
  limitRows: () => 'Add a .limit().',
}
