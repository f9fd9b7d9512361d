import { heard } from '../../lib/heard'

export const GET = () => Response.json(heard)
