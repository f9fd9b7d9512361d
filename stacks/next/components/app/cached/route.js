import { fromServer, scoped } from '../../../lib/optional'

async function cached() {
  'use cache'
  return fromServer()
}

export const GET = scoped(async () => Response.json(await cached()))
