import type { Fixes } from '../orm.js'

export const FIXES: Fixes = {
  addFilter: 'Add a .where(). A builder is immutable, so keep what .where() returns.',
  limitRows: () => 'Add .limit(1), since executeTakeFirst() sends no limit.',
}
