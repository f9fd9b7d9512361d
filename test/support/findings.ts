import { readFileSync } from 'node:fs'

export const range = (length) => Array.from({ length }, (_, index) => index + 1)

/** The findings of one request. */
export async function findingsOf({ monitor }, work) {
  monitor.reset()
  await monitor.run({ route: 'GET /shop' }, async () => await work())
  return monitor.findings()
}

/** The code at a `file:line`. */
export function codeAt(callSite) {
  const [, file, line] = /^(.+):(\d+)$/.exec(callSite)
  return readFileSync(file, 'utf8').split('\n')[line - 1].trim()
}

/** Fills the shop up to `total` orders, of three users in turn. */
export async function addOrders({ ask }, total) {
  const [{ id }] = await ask('select max(id) as id from orders')
  const rows = range(total)
    .slice(id)
    .map((id) => `(${id}, ${1 + (id % 3)}, 1, 1)`)
  if (rows.length > 0)
    await ask(`insert into orders (id, user_id, product_id, quantity) values ${rows}`)
}
