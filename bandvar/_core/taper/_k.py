K=dict(disc=.7,idisc=.7,fwl=0,pcs=5,a=.7,two=.5,mix=.5,pw=1,floor=.5,lev=1,reg=.05,it=25,F=5,E=48,ql=(30,30,14,8),rmax=1,frac=2,vfrac=0)
