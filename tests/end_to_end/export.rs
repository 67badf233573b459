//! VTK series in, and modes out for ParaView.
