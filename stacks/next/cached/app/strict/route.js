import { fromServer, scoped } from '../../../lib/optional'

export const dynamic = 'error'
export const GET = scoped(async () => Response.json(await fromServer()))
