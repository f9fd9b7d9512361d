// A plugin is called by every copy of Kysely, but only a tapped one shows its statements. Each copy has
// its own class of query ids, which tells them apart at no cost.
import { shared } from '../../base/shared.js'

const tapped = shared('kysely.copies', () => new WeakSet<object>())
let last: object | undefined

export function noteTappedCopy(queryId: object | undefined): void {
  const Class = queryId?.constructor
  if (Class === last || Class === undefined) return
  last = Class
  tapped.add(Class)
}

export const isFromTappedCopy = ({ constructor: Class }: object): boolean =>
  Class === last || tapped.has(Class)
