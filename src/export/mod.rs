//! Modes on their mesh, as files for ParaView.
